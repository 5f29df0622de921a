# SPDX-License-Identifier: GPL-2.0
# From a benchmark's CSV to a gnuplot script. tools/plot sets the environment.

function refuse(why) {
	print "plot: " why >"/dev/stderr"
	failed = 1
	exit 1
}

function split_csv(line, fields,    count, quoted, i, c) {
	split("", fields)
	fields[count = 1] = ""
	for (i = 1; i <= length(line); i++) {
		c = substr(line, i, 1)
		if (c == "," && !quoted)
			fields[++count] = ""
		else if (c != "\"")
			fields[count] = fields[count] c
		else if ((quoted = !quoted) && substr(line, i - 1, 1) == "\"")
			fields[count] = fields[count] c
	}
	return count
}

# gnuplot substitutes nothing within single quotes.
function quote(text) {
	gsub(/[[:cntrl:]]/, " ", text)
	gsub(/'/, "''", text)
	return "'" text "'"
}

function need(column) {
	if (!(column in known))
		refuse("the CSV has no column '" column "'")
}

function varies(column,    row) {
	for (row = 2; row <= rows; row++)
		if (cell[row, column] != cell[1, column])
			return 1
	return 0
}

function size_text(bytes,    unit) {
	for (unit = 0; unit < 4 && bytes >= 1024 && bytes % 1024 == 0; unit++)
		bytes /= 1024
	return bytes (unit ? substr("KMGT", unit, 1) : "")
}

function value_text(column, value) {
	if (value == "")
		return ""
	if (column in sizes)
		value = size_text(value)
	return column in formats ? sprintf(formats[column], value) : value
}

function label(row, list,    names, count, i, text, part) {
	count = split(list, names, / *, */)
	for (i = 1; i <= count; i++) {
		need(names[i])
		part = value_text(names[i], cell[row, names[i]])
		text = text (text != "" && part != "" ? "\n" : "") part
	}
	return text
}

function default_groups(    names, count, i, list) {
	count = split("host members work geometry code chunk pattern writes " \
		      "block_size depth fsync failures size fill threads simd", names, " ")
	for (i = 1; i <= count; i++)
		if (varies(names[i]) && !index("," series_by ",", "," names[i] ","))
			list = list (list ? "," : "") names[i]
	return list ? list : "geometry"
}

# Leaves the bar's values sorted, in sorted[1] to sorted[runs[bar]].
function median(bar, column,    count, i, j, value) {
	count = runs[bar]
	for (i = 1; i <= count; i++) {
		value = cell[run[bar, i], column] * scale
		for (j = i; j > 1 && sorted[j - 1] > value; j--)
			sorted[j] = sorted[j - 1]
		sorted[j] = value
	}
	return (sorted[int((count + 1) / 2)] + sorted[int(count / 2) + 1]) / 2
}

function gather(    row, group, name, bar) {
	for (row = 1; row <= rows; row++) {
		group = label(row, groups_by)
		name = label(row, series_by)
		if (!(group in group_number))
			group_name[group_number[group] = ++groups] = group
		if (!(name in series_number))
			series_name[series_number[name] = ++series] = name
		bar = group_number[group] SUBSEP series_number[name]
		run[bar, ++runs[bar]] = row
	}
}

function print_data(    s, g, bar, limit, middle) {
	for (s = 1; s <= series; s++) {
		print "$bars" s " <<END"
		for (g = 1; g <= groups; g++) {
			bar = g SUBSEP s
			if (!(bar in runs))
				continue
			limit = with_limit ? median(bar, "raw_" y) : 0
			middle = median(bar, y)
			print g + (s - (series + 1) / 2) * width, middle,
			      sorted[1], sorted[runs[bar]], limit
		}
		print "END"
	}
}

function print_frame(    g, lines, count, i, text, tallest) {
	printf "set terminal svg size %d,400 font 'sans-serif,12' noenhanced background 'white'\n",
	       (groups > 8 ? 90 * groups + 80 : 800)
	print "set title " quote(ENVIRON["TITLE"]) " font ',14'"
	print "set ylabel " quote(y_label)
	print "set xrange [0.5:" groups + 0.5 "]; set yrange [0:*]"
	print "set border 3; set tics nomirror; set xtics scale 0; set grid ytics lt 1 lc '#dddddd'"
	print "set key below Left reverse samplen 2; set style fill solid noborder"
	print "set boxwidth " width * 0.9 "; set xtics ()"
	for (g = 1; g <= groups; g++) {
		count = split(group_name[g], lines, "\n")
		text = "''"
		for (i = 1; i <= count; i++)
			text = text (i > 1 ? " . \"\\n\"" : "") " . " quote(lines[i])
		print "name = " text "; set xtics add (name " g ")"
	}
}

function print_plot(    colours, count, s, name) {
	count = split("0072b2 e69f00 009e73 cc79a7 56b4e9 d55e00 f0e442 999999", colours, " ")
	printf "plot"
	for (s = 1; s <= series; s++) {
		name = series_name[s]
		gsub(/\n/, ", ", name)
		printf " $bars%d using 1:2 with boxes lc '#%s' title %s,", s,
		       colours[(s - 1) % count + 1], quote(name)
		printf " $bars%d using 1:3:(0):($4 - $3) with vectors nohead lc 'black' notitle,", s
	}
	for (s = 1; s <= series && with_limit; s++)
		printf " $bars%d using ($1 - %g):5:(%g):(0) with vectors nohead lw 2 lc '#555555' %s,",
		       s, width * 0.45, width * 0.9, s == 1 ? "title 'raw limit'" : "notitle"
	print ""
}

BEGIN {
	y = ENVIRON["Y"]
	conditions = split(ENVIRON["WHERE"], where, "\n") - 1
	sizes["chunk"] = sizes["size"] = sizes["block_size"] = 1
	formats["failures"] = "%s failed"
	formats["chunk"] = "chunk %s"
	formats["depth"] = "depth %s"
	formats["fsync"] = "fsync %s"
	formats["fill"] = "%s%% full"
	formats["threads"] = "threads: %s"
}

{ sub(/\r$/, "") }

$0 == "" { next }

/^"?work"?,/ {
	columns = split_csv($0, header)
	for (i = 1; i <= columns; i++)
		known[header[i]] = 1
	known["geometry"] = 1
	next
}

{
	if (!columns || split_csv($0, fields) != columns)
		refuse("line " NR " is not from 'ecraid bench rebuild --csv' or 'ecraid bench io --csv'")
	rows++
	for (i = 1; i <= columns; i++)
		cell[rows, header[i]] = fields[i]
	cell[rows, "geometry"] = cell[rows, "data"] "+" cell[rows, "parity"]
	need(y)
	wanted = cell[rows, y] != ""
	for (i = 1; i <= conditions; i++) {
		name = substr(where[i], 1, index(where[i], "=") - 1)
		need(name)
		if (cell[rows, name] != substr(where[i], length(name) + 2))
			wanted = 0
	}
	rows -= !wanted
}

END {
	if (failed)
		exit 1
	if (!rows)
		refuse("there is no row to draw")
	series_by = ENVIRON["SERIES"] ? ENVIRON["SERIES"] : varies("code") ? "code" : "failures"
	groups_by = ENVIRON["X"] ? ENVIRON["X"] : default_groups()
	with_limit = y == "bytes_per_second"
	scale = y ~ /bytes_per_second/ ? 1 / 1048576 : y ~ /^share/ ? 100 : 1
	y_label = with_limit ? "MiB/s" : y (scale < 1 ? " (MiB/s)" : scale > 1 ? " (%)" : "")
	gsub(/_/, " ", y_label)
	gather()
	width = 0.8 / series
	print_data()
	print_frame()
	print_plot()
}
