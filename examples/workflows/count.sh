#!/bin/sh
# Counts the page views of one day. `views` and `total` are the process's input and output.
set -eu
: "${views:?}" "${total:?}" "${day:?}"
echo "counting $views for $day"
echo "$day,$(tail -q -n +2 "$views"/part-* | wc -l)" > "$total/part-00000.csv"
