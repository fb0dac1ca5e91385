#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# An upgrade from each release, under transfers and an outsider's knocks. Then that release's
# flowctl, and its files, on this module.
#
#	client ---- init ---- server
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=../service.sh
. "$ROOT/selftests/service.sh"
# shellcheck source=../talk.sh
. "$ROOT/selftests/talk.sh"

[ "$CUCKOOFLOW_GUEST" = uml ] || skip_all "the releases are built for the uml guest"

old() { "$release/build/flowctl" "$@"; }
setup() { old config show max-flows timeout-udp; old policy show | sed 's/ *#.*//'; }
balanced() { "$1" flow show --json dport 80 | sed 's/.*"sport":\([0-9]*\).*"value":\([0-9]*\).*/\1 \2/' | sort; }
knocks_heard() { in_ns client grep -h '^Udp' /proc/net/snmp{,6} | cksum; }

# keys PROGRAM WORD...: the exit code, and the JSON keys
keys() {
	run "$@" --json
	echo "exit $status"
	grep -o '"[a-z0-9_]*":' <<<"$out" | sort -u
}

# run_release: the service of $release, on its module
run_release() {
	power_off
	rm -rf $state "${etc:?}"/*
	must insmod "$release/module/cuckooflow.ko"
	install_service "$release"
	ln -sf "$release/build/flowctl" "$TMP/bin"
}

upgrade_firewall() {
	run_release
	printf '%s\n' 'max-flows 200k' 'timeout-udp 77' >$etc/settings
	echo 10.6.0.0/16 >$etc/feed
	echo '10.7.0.0/16 any' >$etc/rules
	printf '%s\n' 'list bad file feed' 'list banned' 'pool web 1 2 weight 3' 'selector s file rules' \
		'rule addr @bad,@banned drop' 'rule selector s drop' 'rule in server drop' \
		'rule proto tcp dport 80 balance web' >$etc/policy
	must service start
	transfers four client 10.0.2.2 80 10
	transfers six client fd00:2::2 80 10
	must old pool drain web 2
	must old list add banned 10.8.0.1 >/dev/null
	must old save "$TMP/old.flows" dport 80 >/dev/null
	old config >"$TMP/old.settings"
	old policy show >"$TMP/old.policy"
	before=$(setup) backends=$(balanced old) heard=$(knocks_heard)

	# shellcheck disable=SC2016
	nsenter --net=/run/netns/server bash -c 'for ((i = 0; i < 30000; i++)); do
		echo >/dev/udp/10.0.1.2/9; echo >/dev/udp/fd00:1::2/9; read -rt 0.01 <>"$0"; done' \
		<(sleep 600) 2>/dev/null &
	knocker=$!
	install_service
	check "$commit: the upgrade" service upgrade
	check_eq "$commit: keeps the settings, and the policy as it ran" "$(setup)" "$before"
	check_eq "$commit: and each flow's backend" "$(wc -l <<<"$backends") $(balanced flowctl)" "20 $backends"
	check "$commit: no transfer breaks" advance four six
	check "$commit: the outsider is still knocking" wait_for stat_is dropped -gt 0
	check_eq "$commit: and never got in" "$(knocks_heard)" "$heard"
	kill $knocker
	must end_transfers four six
}

old_commands() {
	lost=
	while read -ra words; do
		was=$(keys old "${words[@]:1}")
		[[ $was = "exit ${words[0]}"* ]] || lost+="${words[*]:1}: the old flowctl gives $was; "
		missing=$(grep -vxFf <(keys flowctl "${words[@]:1}") <<<"$was")
		lost+=${missing:+${words[*]:1}: $missing; }
	done <<-END
		0 status
		0 stats
		0 config
		0 flow show
		1 flow get udp 10.9.9.9:1 10.0.0.2:2
		0 flow flush dport 9
		0 list show
		0 list test banned 10.8.0.1
		0 list load bad $etc/feed
		0 pool show
		0 selector show
		0 policy show
		0 explain tcp 10.6.0.1:1 10.0.2.2:80
		0 save $TMP/new.flows
		0 restore $TMP/old.flows
		0 apply $etc/policy
	END
	check_eq "$commit: the old flowctl works, and the new has its exit codes and keys" "$lost" ""
}

old_files() {
	load_module flows=1000 max_flows=5000
	check_eq "$commit: the module has its parameters" "$(old config show flows max-flows | xargs)" \
		"flows 1000 max-flows 5000"
	must flowctl config load "$TMP/old.settings"
	must flowctl restore "$TMP/old.flows" >/dev/null
	must flowctl apply "$TMP/old.policy"
	check_eq "$commit: the old files mean what they did" "$(setup; balanced flowctl)" "$before"$'\n'"$backends"
}

translations() { "$1" flow show --json dport 81 | grep -o '"nat_src":"[^"]*"\|"nat_sport":[0-9]*' | sort; }
peer_holds() { [ "$(in_ns "$1" flowctl flow show --count dport 81)" = 10 ]; }

# With blocks, a flow that had to choose afresh would get another port.
upgrade_nat() {
	run_release
	printf '%s\n' 'list bans keep' 'nat out server snat 10.0.2.1 blocks 64' 'rule addr @bans drop' \
		'rule chain forward flows-over 100 per src reject' 'rule rate-over 1000/s log "fast" drop' \
		'rule in server drop' >$etc/policy
	must service start
	must old list add bans 10.8.0.1 timeout 1h >/dev/null
	must in_ns server nft -f - <<<'flush ruleset; table ip leaks { chain arriving {
		type filter hook prerouting priority 0; ip saddr 10.0.1.2 tcp dport 81 counter; }; }'
	transfers translated client 10.0.2.2 81 10
	must old save "$TMP/nat.flows" dport 81 >/dev/null
	must old list save "$TMP/nat.bans" >/dev/null
	old policy show >"$TMP/nat.policy"
	before=$(setup; translations old)

	install_service
	check "$commit: an upgrade of a NAT router" service upgrade
	check "$commit: breaks no transfer" advance translated
	must end_transfers translated
	check_match "$commit: and lets no inside address out" "$(in_ns server nft list table ip leaks)" 'packets 0 '

	load_module
	must flowctl list restore "$TMP/nat.bans" >/dev/null
	must flowctl restore "$TMP/nat.flows" >/dev/null
	must flowctl apply "$TMP/nat.policy"
	check_eq "$commit: its NAT policy and translated flows mean what they did" \
		"$(setup; translations flowctl)" "$before"
	check "$commit: its saved ban holds" flowctl list test bans 10.8.0.1
}

# sync_pair PROGRAM PEER_PROGRAM WORDS: the translated flows reach the client's namespace
sync_pair() {
	local pids
	must in_ns client flowctl start
	"$1" sync --listen 10.0.1.1 --peer 10.0.1.2 --key "$TMP/key" 2>/dev/null &
	pids=$!
	nsenter --net=/run/netns/client "$2" sync --listen 10.0.1.2 --peer 10.0.1.1 --key "$TMP/key" 2>/dev/null &
	check "$commit: flows go $3" wait_for peer_holds client
	kill $pids $!
	wait $pids $!
	must in_ns client flowctl stop
}

router_topology
serve server 80 a
serve server 81 b
(umask 077; echo 'a key that both of the releases have' >"$TMP/key")
while read -ru3 commit; do
	built=("$CUCKOOFLOW_CACHE/release-$commit-$CUCKOOFLOW_GUEST"-*/.done)
	if [ ! -e "${built[-1]}" ]; then
		skip "$commit" "'make releases' builds it from git's history"
		continue
	fi
	release=${built[-1]%/*}
	upgrade_firewall
	old_commands
	old_files
	[ -e "$release/Documentation/nat.md" ] || continue
	upgrade_nat
	sync_pair "$release/build/flowctl" flowctl "from its sync to ours"
	sync_pair flowctl "$release/build/flowctl" "from our sync to its"
done 3<"$ROOT/selftests/releases"
finish
