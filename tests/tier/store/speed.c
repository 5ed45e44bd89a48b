#include "tier/store/speed.h"

#include <criterion/criterion.h>

Test(speed, disks_of_about_one_speed_get_one_weight)
{
    static const struct disk_speed speeds[] = {{1, 104}, {2, 19}, {3, 96}, {4, 21}, {5, 50}};
    double weights[5];
    speed_suggest_weights(speeds, 5, weights);
    cr_expect_arr_eq(weights, ((double[]){5, 1, 5, 1, 2.5}), sizeof weights);
}

Test(speed, stores_on_one_device_share_its_speed)
{
    static const struct disk_speed speeds[] = {{1, 60}, {1, 140}, {2, 100}};
    double weights[3];
    speed_suggest_weights(speeds, 3, weights);
    cr_expect_arr_eq(weights, ((double[]){1, 1, 2}), sizeof weights);
}
