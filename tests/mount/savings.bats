#!/usr/bin/env bats
# What `status` says that tiering saves, costs and risks.
# shellcheck disable=SC2016 # the variables in single quotes are jq's
load helpers
load tiers

setup() { make_scratch; }
teardown() { remove_scratch; }

# is_near FILTER EXPECTED   Within 2%. In both, $das and $nas are a store's chance to fail in a day.
is_near() {
    local chances='(1 - (-1 / 1095 | exp)) as $das | (1 - (-1 / 2190 | exp)) as $nas'
    status_of "$chances | [$1, $2]"
    status_is "$chances | ($1) / ($2) - 1 | fabs < 0.02"
}

@test "status gives the savings, the NAS share of reads and the chance of loss" {
    format_volume 3 4 block_size=1M
    mount_volume
    put hot 2M
    put cold 6M
    tierfs demote "$MNT/cold"
    remount_volume
    status_is '.savings.three_copies_bytes == 24 * 1048576 and .reads.nas_share == 0'
    is_near .savings.saved_bytes '(24 - 3 * 2 - 2 * 6) * 1048576'
    is_near .savings.saved_watts '((24 - 6) * 8.33 - 12 * 0.78) * 1048576 / 1e12'
    is_near .loss_chance_per_day.das 'pow($das; 3)'
    is_near .loss_chance_per_day.nas '4 * pow($nas; 3)'
    is_near .loss_chance_per_day.total '2 * pow($das; 3) + 4 * pow($nas; 3)'
    run -0 tierfs status "$MNT"
    grep -E '^Space .*MiB \(2[345]%\) less than three copies' <<<"$output"
    grep -E '^Power .*uW \([0-9]+%\) less, at 8.33 W a TB on DAS and 0.78 W on NAS' <<<"$output"
    grep -E '^Risk +1 in 52[0-9] million a day' <<<"$output"

    cat "$MNT/hot" "$MNT/cold" >/dev/null
    status_is '.reads | .das_bytes >= 2 * 1048576 and .nas_bytes >= 4 * 1048576 and
        (.nas_share - .nas_bytes / (.das_bytes + .nas_bytes) | fabs < 1e-6)'
    tierfs status "$MNT" | grep -E '^Reads .*% of it from the NAS'

    unmount_volume
    mv "$SCRATCH/nas1" "$SCRATCH/away"
    mount_volume
    is_near .loss_chance_per_day.nas '3 * pow($nas; 2)'
}
