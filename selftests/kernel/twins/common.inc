# What every twin has: the ban, the verdicts of known flows, and two ways to answer.
table inet twin {
	chain known {
		ip saddr 192.0.2.66 drop
		ip daddr 192.0.2.66 drop
		ip6 saddr 2001:db8:2::66 drop
		ip6 daddr 2001:db8:2::66 drop
		ct state vmap { established : accept, related : accept, invalid : drop }
	}
	chain refuse {
		meta l4proto tcp reject with tcp reset
		reject with icmpx port-unreachable
	}
	chain ping {
		limit rate over 100/second burst 200 packets drop
		accept
	}
	chain output { type filter hook output priority filter; jump known; }
}
