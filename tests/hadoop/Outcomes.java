import java.io.PrintWriter;
import java.util.Map;
import java.util.TreeMap;
import org.junit.runner.Description;
import org.junit.runner.JUnitCore;
import org.junit.runner.notification.Failure;
import org.junit.runner.notification.RunListener;

/**
 * Runs JUnit classes and writes a line for each test: its name, a tab, and passed, failed or
 * skipped. JUnit's own runner names only the failures, which is too little to compare two runs.
 * Usage: java Outcomes.java FILE CLASS...
 */
public class Outcomes extends RunListener {
    private final Map<String, String> outcomes = new TreeMap<>();

    private static String name(Description test) {
        return test.getClassName().replaceAll(".*\\.", "") + "." + test.getMethodName();
    }

    @Override
    public void testFailure(Failure failure) {
        outcomes.put(name(failure.getDescription()), "failed");
        System.out.println("Failure of " + name(failure.getDescription()));
        System.out.println(failure.getTrimmedTrace());
    }

    @Override
    public void testAssumptionFailure(Failure failure) {
        testIgnored(failure.getDescription());
    }

    @Override
    public void testIgnored(Description test) {
        outcomes.put(name(test), "skipped");
    }

    @Override
    public void testFinished(Description test) {
        outcomes.putIfAbsent(name(test), "passed");
    }

    public static void main(String[] args) throws Exception {
        Outcomes listener = new Outcomes();
        JUnitCore junit = new JUnitCore();
        junit.addListener(listener);
        for (int i = 1; i < args.length; i++) {
            junit.run(Class.forName(args[i]));
        }
        try (PrintWriter file = new PrintWriter(args[0])) {
            listener.outcomes.forEach((test, outcome) -> file.println(test + "\t" + outcome));
        }
        System.exit(0); // some tests leave threads running
    }
}
