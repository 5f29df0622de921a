# SPDX-License-Identifier: GPL-2.0
# The medians of md-guest.sh's CSV, with a column for each array.
include "medians";

def table(title; value):
	in_order(.array) as $arrays
	| "",
	  "\(.[0].members) members: \(title)",
	  (" " * 18 + ($arrays | map(.[:11] | pad(12)) | add)),
	  (in_order(.job)[] as $job | map(select(.job == $job)) as $rows
	   | ($job | pad(18))
	     + ($arrays | map(. as $array | $rows | cell(select(.array == $array) | value)) | add));

csv_rows | in_order(.members)[] as $members | map(select(.members == $members))
| table("MiB/s"; .bytes / .microseconds / 1.048576),
  (map(select(.job | test("write|fsync")))
   | table("bytes written for each byte"; .member_bytes_written / .bytes)),
  (map(select(.job | test("fsync"))) | select(length > 0)
   | table("flushes for each fsync"; .member_flushes / .bytes * 4096))
