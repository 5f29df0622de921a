# SPDX-License-Identifier: GPL-2.0
# The medians of the CSV of "ecraid bench".
include "medians";

def mib: numbers / 1048576;
def title: "\(.code) \(.data)+\(.parity) \([.work, .writes, .pattern] - ["", "io"] | join(" ")), \(.failures) lost, \(.fill)% full, threads \(.threads)";

csv_rows
| (" " * 60 + (["MiB/s", "raw MiB/s", "of raw", "of CPU", "in CPU s", "seconds", "cores", "memory MiB", "load kept"]
	       | map(pad(12)) | add)),
  (in_order(title)[] as $title | map(select(title == $title))
   | ($title | pad(60)) + cell(.bytes_per_second | mib) + cell(.raw_bytes_per_second | mib)
     + cell(.share_of_limit | numbers) + cell(.share_of_cpu_limit | numbers)
     + cell((.raw_cpu_seconds + .codec_seconds + .copy_seconds) / .cpu_seconds) + cell(.seconds)
     + cell(.cpu_seconds / .seconds) + cell(.peak_memory | mib)
     + cell((.load_bytes_per_second | numbers) / .load_alone_bytes_per_second))
