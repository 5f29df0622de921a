# SPDX-License-Identifier: GPL-2.0

# The input's lines as objects. No field that matters here is quoted.
def csv_rows:
	[inputs | select(contains(",")) | gsub("\"[^\"]*\""; "") | split(",")] | .[0] as $names
	| map(select(. != $names) | [$names, .] | transpose
	      | map({ key: .[0], value: (.[1] as $text | $text | tonumber? // $text) })
	      | from_entries);

def median: sort | (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2;
def in_order(key): reduce (.[] | key) as $k ([]; if index([$k]) then . else . + [$k] end);
def pad(width): tostring | " " * ([width - length, 1] | max) + .;
def cell(value): [.[] | value] | if length > 0 then median * 100 | round / 100 else "-" end | pad(12);
