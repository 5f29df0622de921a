# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Bash completion for ecraid(8). Verbs and options come from its --help.

# The words that may stand at the cursor; none means a path.
_ecraid_choices() {
	local program=${COMP_WORDS[0]} verb=${COMP_WORDS[1]}
	local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
	local listed='s/^  \([a-z][a-z-]*\)  .*/\1/p'

	if [ "$COMP_CWORD" = 1 ] || [ "$verb" = help ]; then
		"$program" --help | sed -n "$listed"
		echo --help --version
	elif [ "$previous" = --code ]; then
		"$program" codec list | sed -n 's/^\([a-z][a-z0-9-]*\) .*/\1/p'
	elif [ "$previous" = --fault ]; then
		"$program" inject --help | sed -n "$listed"
	elif [[ $word == -* ]]; then
		[[ $verb == bench || $verb == codec ]] && [ "$COMP_CWORD" -gt 2 ] &&
			set -- "${COMP_WORDS[2]}"
		"$program" "$verb" "$@" --help | sed -n 's/^  \(--[a-z-]*\).*/\1/p'
	elif [ "$COMP_CWORD" = 2 ]; then
		case $verb in
		bench) echo codec io rebuild ;;
		codec) echo encode verify list matrix least-prime ;;
		job) echo wait pause resume rate ;;
		spare) echo add remove ;;
		stop) sed -n 's/^ECRAID-.*//; T; F' /sys/block/dm-*/dm/uuid | sed 's/uuid$/name/' | xargs -r cat ;;
		esac
	fi
}

_ecraid() {
	mapfile -t COMPREPLY < <(compgen -W "$(_ecraid_choices 2>/dev/null)" -- "${COMP_WORDS[COMP_CWORD]}")
}

complete -o default -F _ecraid ecraid
