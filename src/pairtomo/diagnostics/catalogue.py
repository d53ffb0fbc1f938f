"""The one table of diagnostics: each code's severity, wording and remedy."""

from typing import Literal, NamedTuple

Severity = Literal["note", "assumption", "warning", "unreliable"]


class Entry(NamedTuple):
    """One kind of diagnostic. Its texts are format strings, filled with the facts of a case."""

    severity: Severity
    finding: str
    remedy: str = ""
    """In lower case it continues the finding's sentence, and with a capital it starts a new one."""
    varies_in_words: bool = False
    """Whether its facts are words, so that two messages with this code can say different things."""
    keeps_stderr: bool = False
    """Whether an `unreliable` result still has its standard errors under the model. Campaigns use
    them to show how far off a wrong model is."""

    @property
    def wording(self) -> str:
        if not self.remedy:
            return self.finding
        return f"{self.finding}{'.' if self.remedy[0].isupper() else ';'} {self.remedy}"


_FILES = {
    "lost-probes": Entry(
        "note", "lost probes: {count:,}; their pairs are left out at that receiver"
    ),
    "duplicated-probes": Entry(
        "note", "duplicated probes: {count:,}; the first arrival of each is used"
    ),
    "reordered-probes": Entry(
        "note", "reordered probes: {count:,}; their pairs are left out at that receiver"
    ),
    "late-probes": Entry(
        "note",
        "probes too long after their partners: {count:,}; their pairs are left out at that "
        "receiver",
    ),
    "foreign-rows": Entry(
        "note", "rows or packets that are not probes: {count:,}; they are ignored"
    ),
    "lost-pairs": Entry(
        "note", "lost pairs: {count:,}, counted once at each leaf with an empty cell"
    ),
    "duplicated-rows": Entry("note", "duplicated rows: {count:,}; each pair is used once"),
    "losses-in-block": Entry(
        "note", "{amount} pairs of a block were lost, and are left out", varies_in_words=True
    ),
    "empty-file": Entry("note", "{file}: is empty, and is ignored"),
    "cut-capture": Entry("note", "{file}: cut short after packet {number:,}; the rest is ignored"),
    "unfinished-row": Entry(
        "note",
        "{file}, line {number}: the row is unfinished, and is left out; the log is still being "
        "written, or was cut short",
    ),
    "no-line-end": Entry(
        "warning",
        "{file}, line {number}: no line end; if the file was cut short, its last {column} is wrong",
    ),
    "unpadded-fractions": Entry(
        "note",
        "{file}: the fractions of {column} lack their leading zeros, as `%d.%d` prints them; they "
        "are padded to {width} digits",
    ),
    "local-time-change": Entry(
        "note",
        "{place}: the {column} jumps by {size:+.0f} minutes while the numbers go on, as local "
        "time does at a clock change; the jump is undone",
    ),
    "empty-column": Entry("warning", "{file}: the column of {leaf} is empty"),
    "unknown-leaf": Entry("warning", "{file}: the network has no leaf '{name}'; it is ignored"),
    "unit-assumed": Entry(
        "assumption",
        "{file}: the column '{name}' is taken as dispersions in slots",
        "if it has another unit, give --time-unit",
    ),
    "frame-numbers": Entry(
        "warning",
        "{file}: '{name}' is a frame number, which any other packet or lost probe shifts, so that "
        "later probes are mispaired",
        "export udp.payload instead",
    ),
    "counter-in-send-order": Entry(
        "warning",
        "{share:.0%} of pairs come right behind another, and yet their numbers never interleave. "
        "If the sender counts in send order and starts a pair inside another, overlapping pairs "
        "are mispaired, which biases the loads",
        "number probes as 2 * pair + packet - 1, or use a guard time",
    ),
    "deep-tunnels": Entry(
        "note", "{file}: {count:,} packets lie in more than {most} tunnels, and are ignored"
    ),
    "fragmented-probes": Entry(
        "warning",
        "{file}: the probes are fragmented, and timed by their first fragments",
        "the model takes a probe as one packet, so send probes that fit the MTU",
    ),
    "echoes": Entry(
        "warning",
        "{file}: holds the probes and their echoes ({flow}), which are ignored",
        "If it was captured at the sender, capture at the receiver instead",
    ),
    "receive-offload": Entry(
        "warning", "{file}: receive offload seems to have joined {count:,} frames of probes"
    ),
    "from-receiver": Entry("warning", "{file}: {what_the_receiver_logged}", varies_in_words=True),
}

_SIZES_SHOW = (
    "the least delays of the probes' sizes show that the links to {leaf} together take {measured} "
    "to send {size} bytes, where the network file's rates give {stated}"
)
_MEASUREMENT = {
    "coarse-clock": Entry(
        "warning",
        "{times} step by {step} and a probe takes {transmission}; such coarse times may bias the "
        "loads",
    ),
    "clock-too-coarse": Entry(
        "unreliable",
        "{times} step by {step} and a probe takes {transmission}; such coarse times cannot tell a "
        "short wait from none",
        "Take timestamps from a finer clock, or send larger probes",
    ),
    "coarse-send-times": Entry(
        "warning",
        "the send times step by {step} and a probe takes {transmission}, which is too coarse for "
        "delays",
        "log them to the microsecond",
    ),
    "no-floor": Entry(
        "warning",
        "the delays at {leaf} show no floor, so only its dispersions are used; too few probes met "
        "empty queues, or the send or arrival times are too noisy",
    ),
    "no-floor-in-table": Entry(
        "warning",
        "the delays at {leaf} show no floor, so only its dispersions are used",
        "a probe that met no queue should have a delay of 0",
    ),
    "floor-subtracted": Entry(
        "note",
        "the shortest delays at {leaf} are about {size:.3g} slots; that is taken for propagation "
        "time, and subtracted",
    ),
    "floor-missing-in-parts": Entry(
        "warning",
        "{share:.0%} of the delays at {leaf} lie where no floor shows, and are left out; if the "
        "queues were fuller then, the loads come out too low",
    ),
    "floor-steps": Entry(
        "warning",
        "the delays at {leaf} {rise_or_fall}: a clock stepped, or the route changed. Each part has "
        "its own floor",
        "after a change of route, estimate the parts separately",
    ),
    "two-base-delays": Entry(
        "unreliable",
        "the delays at {leaf} have a second floor, {height} above the first, so some probes that "
        "met no queue look as if they had. Two routes do this (ECMP or a bonded link), and so do "
        "retransmissions on Wi-Fi and a host that wakes from power saving",
        "Keep the probes on one wired route and turn deep C-states off, or give --no-delays",
    ),
    "brief-waits": Entry(
        "warning",
        "at {leaf}, {share:.0%} of the probes that found the links idle still had brief waits, of "
        "up to {length}. A busy faster link that is left out of the network file does this, and "
        "so do a host that wakes from power saving, Wi-Fi, and two routes of nearly equal length",
        "If the links carry many small packets instead, set link.packet_bytes",
    ),
    "brief-waits-removed": Entry(
        "note", "the brief waits are not counted as load, and the intervals are wider for it"
    ),
    "brief-waits-possible": Entry(
        "note",
        "the delays hint at brief waits from a faster link or a host, so the intervals allow for "
        "them",
    ),
    "brief-waits-not-modelled": Entry(
        "unreliable",
        "this method does not allow for the brief waits",
        "use the default method or the method idle, which take them out",
    ),
    "unexplained-waits": Entry(
        "unreliable",
        "the delays at {leaf} hold too many waits of under {length} for the rates and packet sizes "
        "of the network file, and they are too long to be taken out. A busy faster link that is "
        "left out does this, and so do a link that is faster than the file says, Wi-Fi, two "
        "routes, and a host that wakes from power saving",
        "Check the rates and link.packet_bytes, add the missing link, or turn deep C-states off",
    ),
    "link-may-be-faster": Entry(
        "unreliable",
        "the brief waits may be those of one of {queues} itself, if that link is faster than the "
        "network file says",
        "Check the rates; if they are right, add the faster link that is left out, or turn the "
        "receiver's deep C-states off",
    ),
    "first-link-faster": Entry(
        "unreliable",
        "the pairs at {leaf} met packets that take {time} to send, and only before the second "
        "link. The rate of {queue} may be faster than the network file says, or a busy faster link "
        "is left out, or {queue} alone carries smaller packets",
        "Check the rates, add the missing link, or list those packets in link.packet_bytes",
    ),
    "link-missing-or-slower": Entry(
        "unreliable",
        _SIZES_SHOW + ". The file lacks a link of about {rate:.3g} Mbit/s, or several faster ones, "
        "or a link's rate is lower than it says",
        "Add the missing link, or correct the rates",
    ),
    "link-faster-or-absent": Entry(
        "unreliable",
        _SIZES_SHOW + ". A link's rate is faster than the file says, or a link is not on the "
        "route, or is a shaper",
        "Check the links and their rates",
    ),
    "faster-links-left-out": Entry(
        "note",
        _SIZES_SHOW + ". The rest is taken for faster links that the file leaves out, such as one "
        "of {rate:.3g} Mbit/s",
    ),
    "links-are-shapers": Entry(
        "warning",
        _SIZES_SHOW + ". The links seem to be shapers, such as Linux's HTB, which do not store and "
        "forward. Sizes then show nothing of flows that cross several links, and only the methods "
        "for one size apply",
    ),
    "link-seems-idle": Entry(
        "assumption",
        "{queue} seems idle. So does a busy link whose rate is far faster than the network file "
        "says, and if that link is an earlier one, the loads belong to other links",
        "Check the rates",
    ),
    "slot-time-corrected": Entry(
        "note",
        "the dispersions show a slot time of {measured}, where the network file gives {stated}; "
        "the measured time is used, and {what_would_match}",
    ),
    "slot-time-unconfirmed": Entry(
        "warning",
        "back-to-back pairs arrive {share:.1%} closer together than a probe's transmission. A "
        "shaper does that, and so does a wrong `rate` or `probe_bytes`; too few pairs met cross "
        "traffic to tell which, and the network file's slot time is used",
    ),
    "slot-times-differ": Entry(
        "unreliable",
        "a probe's transmission time differs from the network file's by {amounts}, which biases "
        "the loads",
        "correct the `rate` of each last link",
    ),
    "slot-time-longer": Entry(
        "unreliable",
        "the closest pairs at {leaf} are {measured} apart, where the network file's slot time and "
        "rates give {stated}. The slowest link's rate may be {rate:.3g} Mbit/s, or the probes are "
        "larger than the file says, or a link serves flows in turn (fair queueing) and is not FIFO",
        "Check the rates and `probe_bytes`",
    ),
    "slot-time-shorter": Entry(
        "unreliable",
        "the closest pairs at {leaf} are {measured} apart, where the network file's slot time and "
        "rates give {stated}. The slowest link's rate may be {rate:.3g} Mbit/s, or the probes are "
        "smaller than the file says, or the receiver wakes late from power saving for each first "
        "probe",
        "Check the rates and `probe_bytes`, and turn deep C-states off",
    ),
    "separations-assumed": Entry(
        "assumption",
        "the planned separations are taken to be in measured slots; if the sender spaced its "
        "probes by the network file's slot, that biases the loads",
        "log `send_time`",
    ),
    "pairs-too-close": Entry(
        "unreliable",
        "{share:.0%} of the dispersions at {leaf} are shorter than one probe's transmission; a "
        "capture at the sender looks like this, and so does interrupt coalescing at the receiver. "
        "So do Wi-Fi or another hop that aggregates packets, a host that wakes from power saving, "
        "two routes (ECMP), and a faster last link that the network file lacks or misstates",
        "Turn coalescing off with `ethtool -C DEVICE rx-usecs 0`, receive on a wired host, and "
        "check --time-unit and the rates",
    ),
    "not-fifo": Entry(
        "unreliable",
        "the pairs at {leaf} are not what FIFO queues of the stated rates would give: {evidence}. "
        "Fair queueing (such as fq_codel) does this, and so does a link whose rate differs from "
        "the network file's",
        "Check the rates, and each link's queue discipline with `tc qdisc`",
    ),
    "much-reordering": Entry(
        "unreliable",
        "{share:.0%} of the pairs arrived out of order, which one route of FIFO queues cannot do. "
        "Two routes that share the packets (ECMP or a bonded link) do this",
        "Keep the probes on one route",
    ),
    "no-queue-met": Entry(
        "warning",
        "hardly any probe met a queue on the way to {leaf}: pairs arrive just as they were sent. "
        "The links may be idle, but this is also how a capture at the sender looks",
        "capture at the receiver",
    ),
    "noisy-timestamps": Entry(
        "warning",
        "the timestamps have noise of roughly {size:,.0f} us, and any error in that figure biases "
        "the loads",
        "give it as link.timestamp_noise, which the default method of `estimate` measures",
    ),
    "wide-floor": Entry(
        "warning",
        "idle probes seem to wait up to {spread:.2g} slots, so brief waits are hard to tell from "
        "none",
        "use larger probes or better timestamps",
    ),
    "outages": Entry(
        "note", "long runs of pairs are missing at a receiver; they count as outages, not as load"
    ),
}

_PROBE_PLAN = {
    "one-size-used": Entry(
        "note",
        "the probes have several sizes, and this method models one, so it uses the {count:,} of "
        "{total:,} pairs in which both have {size} bytes",
    ),
    "overlapping-pairs": Entry(
        "warning",
        "{share:.1%} of pairs are close enough to disturb each other, {outcome}",
        "a guard time (probes.guard) prevents this",
    ),
    "overlaps-bias-search": Entry(
        "warning",
        "{share:.1%} of pairs are close enough to disturb each other, which biases this method by "
        "more than its interval shows",
        "use the default method, or a guard time",
    ),
    "many-overlaps": Entry(
        "warning",
        "with {share:.0%} of pairs overlapping, the others too disturb each other enough to bias "
        "the loads",
        "add a guard time, or raise probes.mean_gap",
    ),
    "high-probe-load": Entry(
        "warning",
        "the probes add a load of {load:.2f}, so pairs disturb each other enough to bias the loads",
        "raise probes.mean_gap",
    ),
    "only-back-to-back": Entry(
        "unreliable",
        "back-to-back pairs say nothing of the load of {root}, so its estimate means nothing",
        "mix in another separation",
    ),
    "long-separations": Entry(
        "note", "{count:,} pairs were sent over {longest:.0f} slots apart, and are left out"
    ),
    "packets-under-tick": Entry(
        "warning",
        "packets of {size} bytes are shorter than the model's tick ({tick:.0f} bytes), which can "
        "bias the loads",
        "shorter separations or smaller probes allow a finer tick",
    ),
}

_MORE_PAIRS = "send more pairs, mix separations (`pairtomo design`) or fix a known load"
_METHODS = {
    "poor-fit": Entry(
        "unreliable",
        "the model does not fit the data. {likeliest_cause}. Until then the loads may be wrong, "
        "and no intervals are given (chi-square {statistic:,.0f} on {freedom:,} degrees of "
        "freedom)",
        keeps_stderr=True,
    ),
    "no-method-fits": Entry(
        "unreliable",
        "the data fail the fit's checks of {names}, so the loads may be far off and no intervals "
        "are given. The method idle needs no model of the traffic, but {obstacle}",
        "On a path, send back-to-back pairs too",
    ),
    "second-mode": Entry(
        "warning",
        "a second mode is about as likely (odds of 1 to {odds:.1f}): {values}",
        "more pairs or mixed separations (`pairtomo design`) may settle it",
    ),
    "poorly-determined": Entry("warning", "{unknown} is poorly determined", _MORE_PAIRS),
    "not-told-apart": Entry(
        "warning", "{unknowns} cannot be told apart; {what_is_determined}", _MORE_PAIRS
    ),
    "top-of-range": Entry("warning", "{unknown} is at the top of its range, and may be higher"),
    "impossible-dispersions": Entry(
        "note", "dispersions that the model finds impossible, and that carry no weight: {count:,}"
    ),
    "through-traffic-possible": Entry(
        "assumption",
        "these data could not show traffic that crosses both {before} and {queue}, up to a load "
        "of {load:.2f}, and the intervals assume that there is none",
        "the method through allows for it",
    ),
    "through-traffic-unseen": Entry(
        "assumption",
        "the load of {queues} leaves out any traffic that also crossed the queue before, which "
        "idle shares cannot show on a path; if flows share links, the true load is higher",
        "Except on shapers, probes of several sizes (`probes: {{pairs: standard}}`) show it",
    ),
    "through-traffic-faint": Entry(
        "assumption",
        "the intervals assume that no flow crosses several links. None shows at the forks, but "
        "under bursty traffic that test can miss a through load of 0.1, which the later load "
        "would then lack",
    ),
    "through-traffic-stated": Entry(
        "unreliable",
        "the network gives {queues} through traffic, most of which idle shares do not see; those "
        "loads come out too low, so no intervals are given",
        "Use the method through",
    ),
    "flows-stated": Entry(
        "unreliable",
        "the network has flows that go on through {queues}, most of which idle shares do not see; "
        "those loads come out too low, so no intervals are given",
        "Send probes of several sizes (`probes: {{pairs: standard}}`)",
    ),
    "dependent-queues": Entry(
        "unreliable",
        "the queues are not independent: {evidence}. Traffic that crosses several links does "
        "this, and makes the later loads come out too low, so no intervals are given. Fair "
        "queueing in place of FIFO looks alike, and so do rates that differ from the network "
        "file's",
        "If you know the traffic, state it in the network file and use the method through",
    ),
    "queues-in-series": Entry(
        "warning",
        "idle shares cannot separate {queues}, which are in series; together they are busy for "
        "{share:.3f} of the time, which is 1 - Π(1 - load)",
        "{other_probes}add a receiver between them, or fix a known load",
    ),
    "few-idle-probes": Entry(
        "warning", "the load of {queues} is poorly determined", "send more pairs"
    ),
    "loads-only": Entry("note", "the method {method} gives loads only, and not {unknown}"),
    "blocks-without-estimate": Entry(
        "warning",
        "{count:,} blocks lack estimates, as their windows have {cause}",
        "use a longer window",
    ),
    "block-refused": Entry("warning", "{why_a_live_block_has_no_estimate}"),
    "model-needed": Entry(
        "warning",
        "the probes have several sizes, but the method learned cannot use them: {cause}. Without "
        "it, flows that cross several links can make the later loads come out too low",
        "{remedy}",
        varies_in_words=True,
    ),
    "unlike-training": Entry(
        "unreliable",
        "the pairs at {leaf} are unlike the model's training runs ({evidence}), so the loads may "
        "be far off and no intervals are given. Fair queueing, priorities, Wi-Fi, a noisy host, "
        "wrong rates and unusual packet sizes do this",
        "Check the links with `pairtomo inspect`; for other sizes, set link.packet_bytes and run "
        "`pairtomo train`",
    ),
    "windows-unlike-training": Entry(
        "warning", "{count:,} blocks lack a band, as their windows are unlike the training runs"
    ),
    "pairs-off-plan": Entry(
        "warning",
        "{share:.0%} of the pairs at {leaf} have other sizes or separations than the model's "
        "plan, and are left out",
        "check the sender's timing, or train a model for the plan as it was sent",
    ),
    "simulation-does-not-fit": Entry(
        "unreliable",
        "the simulated traffic does not fit the data ({evidence}), so the loads may be wrong and "
        "no intervals are given",
        "check the arrival laws and link.packet_bytes, or use the method idle",
    ),
    "search-unsettled": Entry(
        "unreliable",
        "the search did not settle, so no intervals are given; the data may not tell the loads "
        "from the through shares",
        "Log send times, and mix separations, 0 among them",
    ),
    "through-or-bursts": Entry(
        "unreliable",
        "traffic that crosses several links fits the data, but they have so few kinds of outcome "
        "that batches or bursts could look the same, so no intervals are given",
        "Mix separations, 0 among them, and log each probe's send_time",
    ),
    "filter-contradicted": Entry(
        "unreliable",
        "over the latest blocks, idle shares give {queue} a load of {load:.2f}, far outside the "
        "filter's band. The filter assumes independent arrivals, which this traffic seems to lack",
        "use --method idle",
    ),
    "resamples-too-narrow": Entry(
        "warning",
        "the intervals come from resamples, and may be far too narrow, as {cause}",
        "the default method's intervals hold here",
    ),
    "loads-not-reported": Entry(
        "note",
        "the simulator gave no load for {queues}, so the run is scored against the config's",
        "have it return or print the loads that the run really had",
    ),
    "load-out-of-range": Entry("warning", "the method gave {queue} a load outside 0 to 1"),
    "unclassified": Entry(
        "warning", "{the_text_of_your_own_method_or_of_an_older_file}", varies_in_words=True
    ),
}

_SIMULATIONS = {
    "unstable-queue": Entry(
        "warning",
        "{queue} is unstable: the probes raise its load to {load:.3g}, so its backlog grows "
        "without end",
        "raise probes.mean_gap",
    ),
    "trace-repeated": Entry(
        "note", "the trace of {queue} is shorter than the run, so is replayed {count:,.1f} times"
    ),
    "trace-in-part": Entry(
        "warning",
        "the run replays {share:.2g} of the trace of {queue}, from a random start; that part's "
        "load may differ from the whole trace's",
    ),
    "interfaces-merged": Entry(
        "warning", "{file}: its {count} interfaces are replayed as one link"
    ),
}

SECTIONS = {
    "The measurement": _MEASUREMENT,
    "The methods": _METHODS,
    "The probe plan": _PROBE_PLAN,
    "Files": _FILES,
    "Simulations": _SIMULATIONS,
}
CATALOGUE = {code: entry for section in SECTIONS.values() for code, entry in section.items()}
