// Whether a BFD session is up, asked by each data packet that depends on it. bfd.p4 keeps these
// registers; nothing else writes them.
//
// A session's clock runs only as far as its `horizon`, the time by which its next tick was
// promised. When the whole machine stalls, so do the ticks, and the silence is not held against
// the neighbour.

const time_t NEVER = 0x7FFFFFFFFFFF;

register<time_t, session_t>(SESSION_COUNT) horizon;
register<time_t, session_t>(SESSION_COUNT) deadline;       // When the Detection Time runs out.
register<time_t, session_t>(SESSION_COUNT) trusted_since;  // NEVER until traffic is let back.

// `now` is always the packet's time of arrival, so its replicas agree, however late they leave.
control Liveness(in session_t session, in time_t now, out bool live) {
    time_t clock;
    time_t live_from;
    time_t live_until;

    apply {
        horizon.read(clock, session);
        trusted_since.read(live_from, session);
        deadline.read(live_until, session);
        live = live_from <= now && (now < live_until || clock < live_until);
    }
}
