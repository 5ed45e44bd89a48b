# shellcheck shell=bash
# Fetches Hadoop and runs its jobs, with the core-site.xml printed in docs/hadoop.md.

HADOOP_TESTS=$(realpath "$(dirname "${BASH_SOURCE[0]}")")

# logged NAME COMMAND...   Keeps the output in NAME.log, and shows its end after a failure.
logged() {
    timeout --foreground -k 10 1200 "${@:2}" </dev/null >"$SCRATCH/$1.log" 2>&1 && return
    tail -n 40 "$SCRATCH/$1.log"
    return 1
}

fetch_hadoop() {
    logged maven mvn --batch-mode --quiet --file "$HADOOP_TESTS/pom.xml" \
        org.apache.maven.plugins:maven-dependency-plugin:3.6.1:build-classpath \
        -Dmdep.outputFile="$SCRATCH/jars" || return
    CLASSPATH=$SCRATCH/conf:$(<"$SCRATCH/jars")
    export CLASSPATH
}

# The page's only XML block, unchanged.
configure_hadoop() {
    mkdir "$SCRATCH/conf" && cp "$HADOOP_TESTS/log4j.properties" "$SCRATCH/conf" || return
    awk '/^```/ { inside = $0 == "```xml"; next } inside' "$HADOOP_TESTS/../../docs/hadoop.md" \
        >"$SCRATCH/conf/core-site.xml"
    grep -q '</configuration>' "$SCRATCH/conf/core-site.xml"
}

# terasort_job DIRECTORY CLASS ARGUMENT...
# Left to itself, Hadoop stages jobs under /tmp/hadoop, whatever hadoop.tmp.dir says.
terasort_job() {
    TIERFS_MOUNT=$1 logged "$2" env --chdir "$1" java -Xmx1g \
        "org.apache.hadoop.examples.terasort.$2" \
        -Dmapreduce.jobtracker.staging.root.dir="$1/staging" "${@:3}"
}
