# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Bash completion for flowctl. It takes its words from 'flowctl help'.

# What may follow the command's name: the lower-case words of its usage, its options,
# a filter's fields and the names in a table.
_flowctl_arguments() {
	awk -v command="  flowctl $1 " '
		/^  flowctl / { mine = index($0 " ", command) == 1 }
		/^  flowctl / && mine {
			n = split(substr($0, length(command)), word, /[][ |]+/)
			for (i = 1; i <= n; i++)
				if (word[i] ~ /^[-a-z]+$/)
					print word[i]
		}
		mine && /FILTER/ { print "proto src dst addr sport dport port state value" }
		mine && match($0, /^        (--[a-z-]+(, --[a-z-]+)*|[a-z-]+  )/) {
			print substr($0, 1, RLENGTH)
		}
		END { print "--json" }' | tr -d ,
}

_flowctl() {
	local program=$1 current=$2 previous=$3 help words verbs word more='' given=()

	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		[[ $word = -j || $word = --json ]] || given+=("$word")
	done
	if [[ ${given[*]} = '' || ${given[*]} = help ]]; then
		words="help $("$program" help 2>/dev/null | awk '/^  flowctl / { print $2 }')"
	else
		help=$("$program" help "${given[0]}" 2>/dev/null)
		# A word with a bar in it begins the arguments.
		verbs=$(awk '/^  flowctl / && $3 ~ /^[a-z]+$/ { print $3 }' <<<"$help")
		# Some nouns are also commands by themselves.
		if [[ $verbs && $help =~ flowctl\ ${given[0]}\ [^a-z] ]] &&
			! grep -qxF -- "${given[1]-}" <<<"$verbs"; then
			[[ ${#given[@]} != 1 ]] || more=$verbs
			verbs=
		fi
		if [[ $verbs && ${#given[@]} = 1 ]]; then
			words=$verbs
		elif [[ ${given[0]} =~ ^(list|pool|selector)$ && ${#given[@]} = 2 && $current != -* &&
			$help =~ flowctl\ ${given[*]}\ \[?NAME ]]; then
			words=$("$program" "${given[0]}" show --json 2>/dev/null |
				sed -n "s/.*\"${given[0]}\":\"\([A-Za-z0-9_.-]*\)\".*/\1/p")
		elif [[ $previous = state ]]; then
			words=$(sed -n 's/^ *States://p' <<<"$help")
		elif [[ $previous = proto ]]; then
			words='tcp udp sctp icmp'
		elif [[ $current != -* && ($previous = file || $help = *" $previous FILE"*) ]]; then
			words=
		else
			words=$(_flowctl_arguments "${given[0]}${verbs:+ ${given[1]}}" <<<"$help")
			[[ $current = -* ]] || words=$(tr ' ' '\n' <<<"$words" | grep -v '^--')
		fi
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words $more" -- "$current" | sort -u)
}

complete -o default -F _flowctl flowctl
