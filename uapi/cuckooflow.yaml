# SPDX-License-Identifier: ((GPL-2.0 WITH Linux-syscall-note) OR BSD-3-Clause)

name: cuckooflow
protocol: genetlink
doc: |
  Flow tracking and policy, for the network namespace of the socket. Every command needs
  CAP_NET_ADMIN in the initial user namespace. Numbers are in host order, addresses are
  4 or 16 bytes in network order, and times are milliseconds since the Unix epoch.

  A large change is first staged, by any number of messages, and then committed at once.
  What is staged belongs to the socket, and goes when a staging or commit command fails
  or the socket closes. After a staging command has failed, the next commit fails too, and so
  does each staging command that is sent before all answers have been read.

definitions:
  -
    type: enum
    name: stage
    entries: [early, filter]
  -
    type: enum
    name: state
    value-start: 1
    entries: [active, syn-sent, syn-recv, established, fin-wait, time-wait, close]
  -
    type: flags
    name: flow-flags
    entries: [fin, reply-fin, manual]
  -
    type: enum
    name: event
    entries: [start, timeout, closed, evicted, deleted]
  -
    type: enum
    name: field
    entries: [src, dst, addr, proto, sport, dport, port, in, out, selector, state, value,
              nat, chain, family, icmp-type, tcp-flags, fwmark]
  -
    type: enum
    name: action
    entries: [track, pass, drop, mark, balance, mirror]
  -
    type: enum
    name: edit
    entries: [load, add, delete, drain]
  -
    type: enum
    name: nat
    entries: [dnat, snat, masquerade]
  -
    type: flags
    name: came
    entries: [dnat, cone]
  -
    type: enum
    name: chain
    entries: [input, forward, output]
  -
    type: enum
    name: pool-mode
    entries: [mark, nat, direct, ipip]
  -
    type: enum
    name: per
    entries: [all, src, dst]
  -
    type: flags
    name: traits
    doc: Both sides have spoken; its direction is a guess; the rules judge its replies.
    entries: [answered, guessed, turned]
  -
    type: flags
    name: guard
    doc: What the TCP guard knows. Only a restore needs to hand it back.
    entries: [seen, reply-seen, doubt, reply-doubt, lost, proven, slack, standby]
  -
    type: flags
    name: nat-flags
    entries: [dnat, via-cone, balanced, snat, masquerade, hairpin, mapped, cone]
  -
    type: flags
    name: path-flags
    doc: |
      With the first two, conntrack or another hook translates that end of the flow. An ambiguous
      flow has an older one's tuple between the translation of its destination and of its source.
      With rules, a foreign end is one that a stock rule has translated under the drop-in.
    entries: [foreign-source, foreign-destination, ambiguous, rules]
  -
    type: flags
    name: conntrack
    doc: What conntrack does in a namespace. With nat, the namespace has a NAT chain.
    entries: [tracks, nat]
  -
    type: flags
    name: sync-notes
    doc: |
      What flowctl sync notes about the tables, for as long as they last: that it has begun, that
      they have had a full copy of the peer's flows, and that this box may take over.
    entries: [attached, whole, ready]
  -
    type: enum
    name: sync-op
    doc: |
      put makes or renews a copy of a flow that the peer owns. fill and keep are for the peer's own
      copies: both renew only a copy's time, and fill also makes one that is missing. drop ends one.
    entries: [put, fill, keep, drop]

attribute-sets:
  -
    name: config
    doc: The settings. Documentation/flowctl.md gives their meanings and limits.
    attributes:
      -
        name: flows
        type: u32
      -
        name: max-flows
        type: u32
      -
        name: fixed-bits
        type: u32
      -
        name: adaptive-bits
        type: u32
      -
        name: selector-bits
        type: u32
      -
        name: adapt-rate
        type: u32
      -
        name: recent-cache
        type: u32
      -
        name: stage
        type: u32
        enum: stage
      -
        name: mark-mask
        type: u32
      -
        name: timeout-tcp-syn-sent
        type: u32
      -
        name: timeout-tcp-syn-recv
        type: u32
      -
        name: timeout-tcp-established
        type: u32
      -
        name: timeout-tcp-one-way
        type: u32
      -
        name: timeout-tcp-fin-wait
        type: u32
      -
        name: timeout-tcp-time-wait
        type: u32
      -
        name: timeout-tcp-close
        type: u32
      -
        name: timeout-udp
        type: u32
      -
        name: timeout-udp-one-way
        type: u32
      -
        name: timeout-sctp
        type: u32
      -
        name: timeout-sctp-one-way
        type: u32
      -
        name: timeout-icmp
        type: u32
      -
        name: timeout-other
        type: u32
      -
        name: timeout-fragment
        type: u32
      -
        name: tcp-strict
        type: u32
      -
        name: timeout-tcp-unacknowledged
        type: u32
  -
    name: counters
    doc: Totals since the namespace's first command.
    attributes:
      -
        name: packets
        type: u64
      -
        name: tracked
        type: u64
      -
        name: untracked
        type: u64
      -
        name: passed
        type: u64
      -
        name: dropped
        type: u64
      -
        name: related
        type: u64
      -
        name: compact
        type: u64
      -
        name: unparsed
        type: u64
      -
        name: stray-fragments
        type: u64
      -
        name: hits
        type: u64
      -
        name: recent-hits
        type: u64
      -
        name: misses
        type: u64
      -
        name: false-positives
        type: u64
      -
        name: adaptations
        type: u64
      -
        name: collisions
        type: u64
      -
        name: stuck-collisions
        type: u64
      -
        name: inserts
        type: u64
      -
        name: moves
        type: u64
      -
        name: expirations
        type: u64
      -
        name: evictions
        type: u64
      -
        name: deletions
        type: u64
      -
        name: resizes
        type: u64
      -
        name: resize-failures
        type: u64
      -
        name: no-backend
        type: u64
      -
        name: mirrored
        type: u64
      -
        name: mirror-truncations
        type: u64
      -
        name: mirror-failures
        type: u64
      -
        name: events
        type: u64
      -
        name: events-lost
        type: u64
      -
        name: pad
        type: pad
      -
        name: discarded
        type: u64
      -
        name: unfit
        type: u64
      -
        name: dropped-leaving
        type: u64
      -
        name: nat-no-port
        type: u64
      -
        name: nat-no-room
        type: u64
      -
        name: nat-refused
        type: u64
      -
        name: rejected
        type: u64
      -
        name: unlogged
        type: u64
      -
        name: fast
        type: u64
      -
        name: slow-flow
        type: u64
      -
        name: slow-device
        type: u64
      -
        name: slow-header
        type: u64
      -
        name: slow-ipsec
        type: u64
      -
        name: slow-route
        type: u64
      -
        name: slow-size
        type: u64
  -
    name: table
    doc: One address family's table.
    attributes:
      -
        name: ip-version
        type: u8
      -
        name: flows
        type: u32
      -
        name: room
        type: u32
      -
        name: cells
        type: u32
      -
        name: memory
        type: u64
      -
        name: pad
        type: pad
  -
    name: stats
    doc: The state of a namespace.
    attributes:
      -
        name: started
        type: flag
      -
        name: release
        type: string
      -
        name: counters
        type: nest
        nested-attributes: counters
      -
        name: table
        type: nest
        nested-attributes: table
        multi-attr: true
      -
        name: event-sequence
        type: u64
        doc: The number of the last event sent or lost.
      -
        name: pad
        type: pad
      -
        name: drop-sequence
        type: u64
        doc: The number of the last drop that was told of or lost.
      -
        name: conntrack
        type: u32
        enum: conntrack
  -
    name: term
    doc: |
      A test. Neighbours with one field, and alike in negate, are alternatives; each such run
      must match. In low, the field nat has a flag of came, chain has a chain, and family has
      4 or 6.
    attributes:
      -
        name: field
        type: u32
        enum: field
      -
        name: address
        type: binary
      -
        name: prefix-len
        type: u8
      -
        name: low
        type: u32
      -
        name: high
        type: u32
        doc: If it is absent, the same as low.
      -
        name: name
        type: string
        doc: A list in an address field, a selector, or a device.
      -
        name: negate
        type: flag
        doc: The run matches if none of its terms does.
      -
        name: mask
        type: u32
        doc: The bits that tcp-flags or fwmark looks at. If it is absent, all.
      -
        name: proto
        type: u8
        doc: Which ICMP an icmp-type is of. If it is absent, either.
  -
    name: flow
    doc: A flow, whose source is the initiator, or a filter on flows.
    attributes:
      -
        name: proto
        type: u8
      -
        name: src
        type: binary
      -
        name: dst
        type: binary
      -
        name: sport
        type: u16
      -
        name: dport
        type: u16
      -
        name: packets
        type: u64
      -
        name: bytes
        type: u64
      -
        name: reply-packets
        type: u64
      -
        name: reply-bytes
        type: u64
      -
        name: first
        type: u64
      -
        name: last
        type: u64
      -
        name: state
        type: u8
        enum: state
      -
        name: value
        type: u32
      -
        name: flags
        type: u8
        enum: flow-flags
      -
        name: term
        type: nest
        nested-attributes: term
        multi-attr: true
      -
        name: count
        type: u32
      -
        name: event
        type: u8
        enum: event
      -
        name: sequence
        type: u64
        doc: Events are numbered from 1, so a gap is a loss.
      -
        name: pad
        type: pad
      -
        name: traits
        type: u8
        enum: traits
        doc: If it is absent from a restored flow, its counters stand for it.
      -
        name: guard
        type: u8
        enum: guard
      -
        name: timeout
        type: u32
        doc: Seconds from the last packet to the end.
      -
        name: seq
        type: u32
      -
        name: reply-seq
        type: u32
      -
        name: tcp-flags
        type: u8
      -
        name: reply-tcp-flags
        type: u8
      -
        name: icmp-type
        type: u8
      -
        name: icmp-code
        type: u8
      -
        name: nat-src
        type: binary
        doc: With the next three, the tuple as the responder gets it.
      -
        name: nat-dst
        type: binary
      -
        name: nat-sport
        type: u16
      -
        name: nat-dport
        type: u16
      -
        name: nat-flags
        type: u8
        enum: nat-flags
      -
        name: block
        type: u16
        doc: The size of its port's block.
      -
        name: block-base
        type: u16
        doc: A block's first port, modulo its size.
      -
        name: zone
        type: u32
        doc: The table of the initiator's VRF.
      -
        name: reply-zone
        type: u32
      -
        name: in-index
        type: u32
        doc: 0 for this host, and absent if the devices are not known.
      -
        name: out-index
        type: u32
      -
        name: in
        type: string
      -
        name: out
        type: string
      -
        name: path-flags
        type: u8
        enum: path-flags
  -
    name: batch
    doc: Flows to restore.
    attributes:
      -
        name: ipv4-count
        type: u32
      -
        name: ipv6-count
        type: u32
      -
        name: flow
        type: nest
        nested-attributes: nested-flow
        multi-attr: true
      -
        name: added
        type: u32
      -
        name: existing
        type: u32
      -
        name: expired
        type: u32
      -
        name: no-room
        type: u32
  -
    name: list
    doc: A named set of prefixes.
    attributes:
      -
        name: name
        type: string
      -
        name: ipv4-count
        type: u32
      -
        name: ipv6-count
        type: u32
      -
        name: ipv4-prefixes
        type: binary
        doc: Each is 4 bytes of address and a byte of length, sorted by both.
      -
        name: ipv6-prefixes
        type: binary
        doc: The same with 16 bytes of address.
      -
        name: edit
        type: u32
        enum: edit
      -
        name: changed
        type: u32
      -
        name: memory
        type: u64
      -
        name: address
        type: binary
      -
        name: prefix-len
        type: u8
      -
        name: pad
        type: pad
      -
        name: keep
        type: flag
        doc: What commands add to the list outlives the policy.
      -
        name: timeouts
        type: binary
        doc: |
          A u32 for each prefix of the message, IPv4 first. It is the seconds for which a
          command has added the prefix, 0xffffffff for good, or 0 if none has.
      -
        name: declared
        type: binary
        doc: |
          A byte for each prefix of the message, 1 if the policy declares it. A dump leaves
          out this and the timeouts where no command has added a prefix.
  -
    name: backend
    doc: A member of a pool.
    attributes:
      -
        name: value
        type: u32
      -
        name: weight
        type: u32
      -
        name: draining
        type: flag
      -
        name: flows
        type: u32
      -
        name: address
        type: binary
        doc: With it, the value follows from the address and the port.
      -
        name: port
        type: u16
  -
    name: pool
    doc: A named set of backends.
    attributes:
      -
        name: name
        type: string
      -
        name: key
        type: binary
        doc: 16 bytes. If it is absent, a random one that lasts while the module is loaded.
      -
        name: backend
        type: nest
        nested-attributes: backend
        multi-attr: true
      -
        name: edit
        type: u32
        enum: edit
      -
        name: count-flows
        type: flag
      -
        name: mode
        type: u32
        enum: pool-mode
        doc: If it is absent, mark. An edit cannot change it.
      -
        name: ip-version
        type: u8
        doc: Of the addresses, in any mode but mark.
  -
    name: rule
    doc: A rule. The last in a dump is the default.
    attributes:
      -
        name: action
        type: u32
        enum: action
      -
        name: term
        type: nest
        nested-attributes: term
        multi-attr: true
      -
        name: mark
        type: u32
      -
        name: pool
        type: string
      -
        name: compact
        type: flag
      -
        name: device
        type: string
      -
        name: snap
        type: u32
      -
        name: hits
        type: u64
      -
        name: pad
        type: pad
      -
        name: reject
        type: flag
        doc: With drop. The sender gets a TCP reset or an ICMP error.
      -
        name: log
        type: string
        doc: The text before each line, which may be empty.
      -
        name: rate-over
        type: nest
        nested-attributes: limit
      -
        name: flows-over
        type: nest
        nested-attributes: limit
  -
    name: policy
    doc: The policy as a whole.
    attributes:
      -
        name: default
        type: u32
        enum: action
      -
        name: confirm-within
        type: u32
        doc: Seconds until the policy before it comes back.
      -
        name: generation
        type: u64
        doc: It changes whenever a rule or an object does.
      -
        name: rules
        type: u32
      -
        name: pad
        type: pad
      -
        name: fastpath
        type: string
        multi-attr: true
        doc: A device's name, which may end in an asterisk.
      -
        name: clamp-mss
        type: string
        multi-attr: true
      -
        name: reject
        type: flag
        doc: Of the default, as of a rule.
      -
        name: log
        type: string
      -
        name: applied
        type: u32
        doc: It changes when a whole policy comes into force, and not when one object does.
      -
        name: epoch
        type: u32
        doc: It changes whenever the rules do.
  -
    name: explain
    doc: A first packet, and what the policy would do with it.
    attributes:
      -
        name: flow
        type: nest
        nested-attributes: nested-flow
      -
        name: in
        type: string
      -
        name: out
        type: string
      -
        name: index
        type: u32
        doc: The place of the deciding rule; the first is 0.
      -
        name: rule
        type: nest
        nested-attributes: nested-rule
      -
        name: default
        type: flag
        doc: No rule matched.
      -
        name: mirror-index
        type: u32
      -
        name: mirror-rule
        type: nest
        nested-attributes: nested-rule
      -
        name: value
        type: u32
      -
        name: list
        type: nest
        nested-attributes: nested-list
        multi-attr: true
      -
        name: icmp-type
        type: u8
        doc: If it is absent, an echo request.
      -
        name: tcp-flags
        type: u8
        doc: If it is absent, SYN.
      -
        name: fwmark
        type: u32
      -
        name: dnat-index
        type: u32
      -
        name: dnat
        type: nest
        nested-attributes: nested-nat-line
      -
        name: snat-index
        type: u32
      -
        name: snat
        type: nest
        nested-attributes: nested-nat-line
      -
        name: backend
        type: nest
        nested-attributes: backend
        doc: What a new flow would get from a pool of addresses.
  -
    name: key
    doc: |
      A prefilter key: the tuples that agree with this one in the given number of leading
      bits. In an update, the tuple is one that a receiver saw.
    attributes:
      -
        name: proto
        type: u8
      -
        name: src
        type: binary
      -
        name: dst
        type: binary
      -
        name: sport
        type: u16
      -
        name: dport
        type: u16
      -
        name: proto-len
        type: u8
        doc: 0 or 8.
      -
        name: src-len
        type: u8
      -
        name: dst-len
        type: u8
      -
        name: sport-len
        type: u8
      -
        name: dport-len
        type: u8
      -
        name: white
        type: flag
  -
    name: selector
    doc: A named set of rules over prefixes, protocol and ports.
    attributes:
      -
        name: name
        type: string
      -
        name: rules
        type: u32
      -
        name: ipv4-rules
        type: binary
        doc: |
          Each is the source and the destination, then a byte each for their lengths and for
          the lowest and highest protocol, then the lowest and highest source port and
          destination port in network order. The protocols are one, or 0 to 255. Rules are
          distinct, and sorted by source, destination, protocol, destination port and source
          port: in each, the lower start first, and then the wider.
      -
        name: ipv6-rules
        type: binary
        doc: The same with 16 bytes of address.
      -
        name: files
        type: binary
        doc: The names of the rules' files, each ended by a zero byte. They are only kept.
      -
        name: budget
        type: u32
        doc: Bytes for the filter and the prefilter. If it is absent, the selector is exact.
      -
        name: prefilter
        type: u32
        doc: Bytes. If it is absent, the default.
      -
        name: digest
        type: u64
        doc: Of the rules. An update with another is refused with ESTALE.
      -
        name: memory
        type: u64
      -
        name: probes
        type: u32
      -
        name: bucket-bits
        type: u32
      -
        name: capacity
        type: u32
      -
        name: blackkeys
        type: u32
      -
        name: whitekeys
        type: u32
      -
        name: key
        type: nest
        nested-attributes: key
        multi-attr: true
      -
        name: wanted-bytes
        type: u64
        doc: What the receivers got in the last period with traffic.
      -
        name: unwanted-bytes
        type: u64
      -
        name: total-wanted-bytes
        type: u64
      -
        name: total-unwanted-bytes
        type: u64
      -
        name: pad
        type: pad
  -
    name: range
    doc: Consecutive addresses.
    attributes:
      -
        name: address
        type: binary
      -
        name: count
        type: u32
        doc: If it is absent, 1.
  -
    name: nat-line
    doc: Which new flows are translated, and to what.
    attributes:
      -
        name: kind
        type: u32
        enum: nat
      -
        name: term
        type: nest
        nested-attributes: term
        multi-attr: true
      -
        name: range
        type: nest
        nested-attributes: range
        multi-attr: true
        doc: One address for dnat, up to 8 ranges for snat, and none for masquerade.
      -
        name: port
        type: u16
        doc: Of dnat. If it is absent, a flow keeps its own.
      -
        name: low
        type: u16
        doc: The first outside port. If it is absent, 1024.
      -
        name: high
        type: u16
        doc: The last. If it is absent, 65535.
      -
        name: block
        type: u16
        doc: How many ports an inside host gets at a time.
      -
        name: quota
        type: u8
        doc: How many blocks it may hold. If it is absent, 4.
      -
        name: cone
        type: flag
  -
    name: limit
    doc: A bound on the packets or the flows that the rest of a rule matches.
    attributes:
      -
        name: count
        type: u32
      -
        name: seconds
        type: u32
        doc: Of a rate. 1, 60 or 3600.
      -
        name: burst
        type: u32
        doc: Of a rate. If it is absent, the count.
      -
        name: per
        type: u32
        enum: per
      -
        name: ipv4-len
        type: u8
        doc: The leading bits of an address that are counted together. If it is absent, all.
      -
        name: ipv6-len
        type: u8
      -
        name: negate
        type: flag
        doc: It matches until the bound is passed, not from then on.
  -
    name: block
    doc: An inside host's ports at an outside address.
    attributes:
      -
        name: inside
        type: binary
      -
        name: outside
        type: binary
      -
        name: low
        type: u16
      -
        name: high
        type: u16
      -
        name: time
        type: u64
      -
        name: zone
        type: u32
      -
        name: taken
        type: flag
        doc: If it is absent, the block was freed.
      -
        name: pad
        type: pad
  -
    name: drop
    doc: A packet that was dropped.
    attributes:
      -
        name: flow
        type: nest
        nested-attributes: nested-flow
        doc: The packet, as a flow of its own.
      -
        name: sequence
        type: u64
        doc: Drops are numbered from 1, so a gap is a loss.
      -
        name: in
        type: string
      -
        name: rule
        type: u32
        doc: The place of the rule that dropped it, if one did; the first is 0.
      -
        name: epoch
        type: u32
        doc: Of the policy with that rule.
      -
        name: pad
        type: pad
  -
    name: nested-flow
    subset-of: flow
    attributes:
      - name: proto
      - name: src
      - name: dst
      - name: sport
      - name: dport
      - name: packets
      - name: bytes
      - name: reply-packets
      - name: reply-bytes
      - name: first
      - name: last
      - name: state
      - name: value
      - name: flags
      - name: pad
      - name: traits
      - name: guard
      - name: timeout
      - name: seq
      - name: reply-seq
      - name: tcp-flags
      - name: reply-tcp-flags
      - name: icmp-type
      - name: icmp-code
      - name: nat-src
      - name: nat-dst
      - name: nat-sport
      - name: nat-dport
      - name: nat-flags
      - name: block
      - name: block-base
      - name: zone
      - name: reply-zone
      - name: in-index
      - name: out-index
      - name: in
      - name: out
      - name: path-flags
  -
    name: nested-rule
    subset-of: rule
    attributes:
      - name: action
      - name: term
      - name: mark
      - name: pool
      - name: compact
      - name: device
      - name: snap
      - name: reject
      - name: log
      - name: rate-over
      - name: flows-over
      - name: hits
      - name: pad
  -
    name: nested-list
    subset-of: list
    attributes:
      - name: name
      - name: address
      - name: prefix-len
  -
    name: nested-nat-line
    subset-of: nat-line
    attributes:
      - name: kind
      - name: term
      - name: range
      - name: port
      - name: low
      - name: high
      - name: block
      - name: quota
      - name: cone
  -
    name: sync
    attributes:
      -
        name: set
        type: u32
        enum: sync-notes
      -
        name: clear
        type: u32
        enum: sync-notes
      -
        name: notes
        type: u32
        enum: sync-notes
      -
        name: flow
        type: nest
        nested-attributes: nested-flow
        multi-attr: true
      -
        name: op
        type: u8
        enum: sync-op
      -
        name: no-room
        type: u32
      -
        name: ipv4-count
        type: u32
      -
        name: ipv6-count
        type: u32
      -
        name: missed
        type: u32
        doc: Those of no-room that were answered or assured, and found the table full.
      -
        name: in-step
        type: u32
        doc: This table had all of the peer's flows so many milliseconds ago.
      -
        name: vouch
        type: flag
        doc: Asks for vouched.
      -
        name: vouched
        type: u32
        doc: |
          Of the peer's TCP flows that began more than so many milliseconds ago, this table lacks
          only those that it saw end. In a request it is the peer's word, and this box's idle flows
          of that age become copies.

operations:
  list:
    -
      name: start
      doc: |
        Allocate the tables and register the hooks. Starting twice is no error.
      attribute-set: stats
      flags: [admin-perm]
      do: {}
    -
      name: stop
      doc: |
        Remove the hooks and forget the flows. Settings and policy stay.
      attribute-set: stats
      flags: [admin-perm]
      do: {}
    -
      name: stats-get
      doc: |
        Read the state and the counters.
      attribute-set: stats
      flags: [admin-perm]
      do:
        reply:
          attributes: [started, release, counters, table, event-sequence, drop-sequence, conntrack]
    -
      name: config-get
      doc: |
        Read the settings.
      attribute-set: config
      flags: [admin-perm]
      do:
        reply:
          attributes: &settings
                      [flows, max-flows, fixed-bits, adaptive-bits, selector-bits, adapt-rate,
                       recent-cache, stage, mark-mask, timeout-tcp-syn-sent,
                       timeout-tcp-syn-recv, timeout-tcp-established, timeout-tcp-one-way,
                       timeout-tcp-fin-wait, timeout-tcp-time-wait, timeout-tcp-close,
                       timeout-udp, timeout-udp-one-way, timeout-sctp, timeout-sctp-one-way,
                       timeout-icmp, timeout-other, timeout-fragment, tcp-strict]
    -
      name: config-set
      doc: |
        Change all of the given settings, or none.
      attribute-set: config
      flags: [admin-perm]
      do:
        request:
          attributes: [flows, max-flows, fixed-bits, adaptive-bits, selector-bits, adapt-rate,
                       recent-cache, stage, mark-mask, timeout-tcp-syn-sent,
                       timeout-tcp-syn-recv, timeout-tcp-established, timeout-tcp-one-way,
                       timeout-tcp-fin-wait, timeout-tcp-time-wait, timeout-tcp-close,
                       timeout-udp, timeout-udp-one-way, timeout-sctp, timeout-sctp-one-way,
                       timeout-icmp, timeout-other, timeout-fragment, tcp-strict]
    -
      name: flow-get
      doc: |
        Read one flow by the tuple of either direction, or dump those that match. A flow
        that lives through the whole dump appears exactly once.
      attribute-set: flow
      flags: [admin-perm]
      do:
        request:
          attributes: [proto, src, dst, sport, dport, zone]
        reply:
          attributes: [proto, src, dst, sport, dport, packets, bytes, reply-packets,
                       reply-bytes, first, last, state, value, flags,
                       traits, guard, timeout, seq, reply-seq, tcp-flags, reply-tcp-flags,
                       icmp-type, icmp-code, nat-src, nat-dst, nat-sport, nat-dport, nat-flags,
                       block, block-base, zone, reply-zone, in-index, out-index, in, out,
                       path-flags]
      dump:
        request:
          attributes: [term]
        reply:
          attributes: [proto, src, dst, sport, dport, packets, bytes, reply-packets,
                       reply-bytes, first, last, state, value, flags,
                       traits, guard, timeout, seq, reply-seq, tcp-flags, reply-tcp-flags,
                       icmp-type, icmp-code, nat-src, nat-dst, nat-sport, nat-dport, nat-flags,
                       block, block-base, zone, reply-zone, in-index, out-index, in, out,
                       path-flags]
    -
      name: flow-add
      doc: |
        Add a flow that is never evicted and keeps its value.
      attribute-set: flow
      flags: [admin-perm]
      do:
        request:
          attributes: [proto, src, dst, sport, dport, state, value, zone]
    -
      name: flow-flush
      doc: |
        Delete the flows that match, or the one with the tuple, and count them.
      attribute-set: flow
      flags: [admin-perm]
      do:
        request:
          attributes: [proto, src, dst, sport, dport, term, zone]
        reply:
          attributes: [count]
    -
      name: flow-ntf
      doc: A flow has started or ended.
      attribute-set: flow
      mcgrp: events
      event:
        attributes: [proto, src, dst, sport, dport, packets, bytes, reply-packets, reply-bytes,
                     first, last, state, value, flags, event, sequence,
                     traits, guard, timeout, seq, reply-seq, tcp-flags, reply-tcp-flags,
                     icmp-type, icmp-code, nat-src, nat-dst, nat-sport, nat-dport, nat-flags,
                     block, block-base, zone, reply-zone, in-index, out-index, in, out,
                     path-flags]
    -
      name: flow-stage
      doc: |
        Stage flows. The first message gives the counts.
      attribute-set: batch
      flags: [admin-perm]
      do:
        request:
          attributes: [ipv4-count, ipv6-count, flow]
    -
      name: flow-commit
      doc: |
        Add the staged flows. A live flow with the same tuple stays as it is, unless it
        began after the staged one's last packet and continues it: then the two are joined,
        with the staged value.
      attribute-set: batch
      flags: [admin-perm]
      do:
        reply:
          attributes: [added, existing, expired, no-room]
    -
      name: list-stage
      doc: |
        Stage prefixes. A message with a name and the counts begins a list.
      attribute-set: list
      flags: [admin-perm]
      do:
        request:
          attributes: [name, ipv4-count, ipv6-count, ipv4-prefixes, ipv6-prefixes, keep, timeouts]
    -
      name: list-commit
      doc: |
        Load the list staged last in place of the one with its name, or add its prefixes
        to that one, or delete them from it. If it was staged with keep, a load holds what
        commands had added, and an add makes the list if there is none.
      attribute-set: list
      flags: [admin-perm]
      do:
        request:
          attributes: [edit]
        reply:
          attributes: [changed]
    -
      name: list-get
      doc: |
        Dump the lists. With a name, dump that list and its prefixes.
      attribute-set: list
      flags: [admin-perm]
      dump:
        request:
          attributes: [name]
        reply:
          attributes: [name, ipv4-count, ipv6-count, memory, ipv4-prefixes, ipv6-prefixes, keep,
                       timeouts, declared]
    -
      name: list-test
      doc: |
        Find the longest entry that contains a prefix. The reply is empty if none does.
      attribute-set: list
      flags: [admin-perm]
      do:
        request:
          attributes: [name, address, prefix-len]
        reply:
          attributes: [address, prefix-len]
    -
      name: list-destroy
      doc: |
        Remove a list that no rule uses.
      attribute-set: list
      flags: [admin-perm]
      do:
        request:
          attributes: [name]
    -
      name: pool-stage
      doc: |
        Stage a pool.
      attribute-set: pool
      flags: [admin-perm]
      do:
        request:
          attributes: [name, key, backend, mode, ip-version]
    -
      name: pool-edit
      doc: |
        Add, drain or delete backends of a pool in force.
      attribute-set: pool
      flags: [admin-perm]
      do:
        request:
          attributes: [name, edit, backend, mode]
    -
      name: pool-get
      doc: |
        Dump the pools. Counting their flows takes a pass over the table.
      attribute-set: pool
      flags: [admin-perm]
      dump:
        request:
          attributes: [count-flows]
        reply:
          attributes: [name, key, backend, mode, ip-version]
    -
      name: rule-stage
      doc: |
        Stage the next rule, after the objects that it names.
      attribute-set: rule
      flags: [admin-perm]
      do:
        request:
          attributes: [action, term, mark, pool, compact, device, snap, reject, log, rate-over,
                       flows-over]
    -
      name: rule-get
      doc: |
        Dump the rules in order.
      attribute-set: rule
      flags: [admin-perm]
      dump:
        reply:
          attributes: [action, term, mark, pool, compact, device, snap, hits, reject, log,
                       rate-over, flows-over]
    -
      name: policy-commit
      doc: |
        Put the staged objects and rules in place of the whole policy.
      attribute-set: policy
      flags: [admin-perm]
      do:
        request:
          attributes: [default, confirm-within, fastpath, clamp-mss, reject, log]
    -
      name: policy-confirm
      doc: |
        Keep a policy that was committed with confirm-within.
      attribute-set: policy
      flags: [admin-perm]
      do: {}
    -
      name: policy-get
      doc: |
        Read the state of the policy.
      attribute-set: policy
      flags: [admin-perm]
      do:
        reply:
          attributes: [default, confirm-within, generation, rules, fastpath, clamp-mss, epoch, applied]
    -
      name: explain
      doc: |
        Judge a tuple, and change nothing.
      attribute-set: explain
      flags: [admin-perm]
      do:
        request:
          attributes: [flow, in, out, icmp-type, tcp-flags, fwmark]
        reply:
          attributes: [index, rule, default, mirror-index, mirror-rule, value, list,
                       dnat-index, dnat, snat-index, snat, backend]
    -
      name: selector-stage
      doc: |
        Stage rules. A message with a name and their number begins a selector, and the
        one with its last rule builds it.
      attribute-set: selector
      flags: [admin-perm]
      do:
        request:
          attributes: [name, rules, files, budget, prefilter, ipv4-rules, ipv6-rules]
    -
      name: selector-update
      doc: |
        Put keys into the prefilter, heaviest first, and note what the receivers got.
      attribute-set: selector
      flags: [admin-perm]
      do:
        request:
          attributes: [name, digest, key, wanted-bytes, unwanted-bytes]
    -
      name: selector-get
      doc: |
        Dump the selectors. With a name, dump that selector and its keys, newest first.
      attribute-set: selector
      flags: [admin-perm]
      dump:
        request:
          attributes: [name]
        reply:
          attributes: [name, rules, files, budget, prefilter, digest, memory, probes,
                       bucket-bits, capacity, blackkeys, whitekeys, key, wanted-bytes,
                       unwanted-bytes, total-wanted-bytes, total-unwanted-bytes]
    -
      name: nat-stage
      doc: |
        Stage the next nat line, after the objects that it names.
      attribute-set: nat-line
      flags: [admin-perm]
      do:
        request:
          attributes: [kind, term, range, port, low, high, block, quota, cone]
    -
      name: nat-get
      doc: |
        Dump the nat lines in order.
      attribute-set: nat-line
      flags: [admin-perm]
      dump:
        reply:
          attributes: [kind, term, range, port, low, high, block, quota, cone]
    -
      name: setting-stage
      doc: |
        Stage settings that hold for as long as the policy does, over those of config-set.
        They go before the rules.
      attribute-set: config
      flags: [admin-perm]
      do:
        request:
          attributes: *settings
    -
      name: setting-get
      doc: |
        Read the settings that the policy holds.
      attribute-set: config
      flags: [admin-perm]
      do:
        reply:
          attributes: *settings
    -
      name: block-ntf
      doc: A block of ports was taken or freed. It has no number, but one that is lost leaves a gap.
      attribute-set: block
      mcgrp: events
      event:
        attributes: [inside, outside, low, high, time, zone, taken]
    -
      name: drop-ntf
      doc: A packet has been dropped. At most 10,000 a second are told of.
      attribute-set: drop
      mcgrp: drops
      event:
        attributes: [flow, sequence, in, rule, epoch]
    -
      name: sync-note
      doc: |
        Change and read the notes. A stop clears them, and sync-get and sync-put need "attached".
      attribute-set: sync
      flags: [admin-perm]
      do:
        request:
          attributes: [set, clear, in-step, vouch, vouched]
        reply:
          attributes: [notes, vouched]
    -
      name: sync-get
      doc: |
        Get up to 40 flows by tuple and zone, in order. One that is not there is an empty nest.
      attribute-set: sync
      flags: [admin-perm]
      do:
        request:
          attributes: [flow]
        reply:
          attributes: [flow]
    -
      name: sync-due
      doc: |
        Dump, as flow-get does, this box's own flows whose copies have become due for renewal
        since the last such dump.
      attribute-set: flow
      flags: [admin-perm]
      dump:
        reply:
          attributes: [proto, src, dst, sport, dport, state]
    -
      name: sync-put
      doc: |
        Change copies of the peer's flows, one after another. A flow that has had a later packet
        here stays as it is. A copy that has carried no packet raises no event, unless it is flushed.
      attribute-set: sync
      flags: [admin-perm]
      do:
        request:
          attributes: [op, flow]
        reply:
          attributes: [no-room, missed]
    -
      name: sync-begin
      doc: |
        A full copy of about so many flows begins.
      attribute-set: sync
      flags: [admin-perm]
      do:
        request:
          attributes: [ipv4-count, ipv6-count]
    -
      name: sync-prune
      doc: |
        End the copies that sync-put has not named since sync-begin.
      attribute-set: sync
      flags: [admin-perm]
      do: {}
    -
      name: base-get
      doc: |
        Read the settings as config-set left them, without those that the policy lays over them.
      attribute-set: config
      flags: [admin-perm]
      do:
        reply:
          attributes: *settings

mcast-groups:
  list:
    -
      name: events
    -
      name: drops
