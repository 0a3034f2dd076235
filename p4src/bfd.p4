// BFD (RFC 5880, 5881, 5883), received, timed and sent without the controller.
//
// The controller runs the state machine and writes its result into `session`. From then on the
// pipeline alone keeps the session alive, and alone fails it. A failure latches until the entry
// has a new epoch. BMv2 has no timers, so everything that takes time happens on a tick.

const bit<2> BFD_DOWN = 1;  // Only AdminDown is lower.
const bit<2> BFD_UP   = 3;

const bit<5> BFD_NO_FAILURE     = 0;
const bit<5> BFD_TIME_EXPIRED   = 1;
const bit<5> BFD_NEIGHBOR_DOWN  = 3;
const bit<5> BFD_PATH_DOWN      = 5;

const interval_t BFD_SLOW_INTERVAL = 1000000;  // Section 6.8.3: while a session is not Up.
const time_t     BFD_REPEAT_NEWS   = 250000;   // How often the controller hears the same thing.
const bit<16>    BFD_FIRST_PORT    = 49152;    // RFC 5881 section 4
const bit<16>    BFD_LENGTH        = 24;

control Bfd(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    register<bit<64>, session_t>(SESSION_COUNT)    armed_with;  // The entry as last seen, or 0.
    register<bit<5>, session_t>(SESSION_COUNT)     failure_cause;
    register<bit<1>, session_t>(SESSION_COUNT)     report_owed;
    register<bit<32>, session_t>(SESSION_COUNT)    last_news;  // A hash of the last packet punted.
    register<time_t, session_t>(SESSION_COUNT)     repeat_news_at;
    register<interval_t, session_t>(SESSION_COUNT) since_sent;
    register<bit<8>, session_t>(SESSION_COUNT)     jitter;  // In 256ths of the interval.

    session_t index = meta.bfd_session;
    time_t    now = meta.arrival;

    // The session's registers.
    time_t  clock;
    time_t  expires_at;
    bit<5>  failure;

    // A `tx_interval` of 0 sends no periodic packets, and a `detection_time` of 0 expects none.
    // The `remote_` values are those last heard: a packet that repeats them is not punted.
    action run(bit<16> epoch, bit<1> trusted, bit<2> session_state, bit<5> diagnostic,
               bit<1> poll, bit<32> my_discriminator, bit<32> your_discriminator,
               bit<8> detect_mult, interval_t desired_min_tx, interval_t required_min_rx,
               interval_t tx_interval, time_t detection_time, bit<2> remote_state,
               bit<8> remote_detect_mult, interval_t remote_min_tx, interval_t remote_min_rx) {
        meta.bfd.epoch = epoch;
        meta.bfd.trusted = trusted;
        meta.bfd.session_state = session_state;
        meta.bfd.diagnostic = diagnostic;
        meta.bfd.poll = poll;
        meta.bfd.my_discriminator = my_discriminator;
        meta.bfd.your_discriminator = your_discriminator;
        meta.bfd.detect_mult = detect_mult;
        meta.bfd.min_tx = desired_min_tx;
        meta.bfd.min_rx = required_min_rx;
        meta.bfd.tx_interval = tx_interval;
        meta.bfd.detection_time = detection_time;
        meta.bfd.nothing_new = session_state == BFD_UP
            && hdr.bfd.poll == 0 && hdr.bfd.final == 0
            && hdr.bfd.state == remote_state
            && hdr.bfd.my_discriminator == your_discriminator
            && hdr.bfd.detect_mult == remote_detect_mult
            && hdr.bfd.desired_min_tx == remote_min_tx
            && hdr.bfd.required_min_rx == remote_min_rx;
    }

    table session {
        key = { meta.bfd_session: exact @name("session"); }
        actions = { run; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SESSION_COUNT;
    }

    // Section 6.8.7. A multihop session may go by a label, so as to keep off a given link.
    action send(port_t port, label_t label, ipv4_t src, ipv4_t dst, bit<16> udp_port) {
        meta.step = Step.SEND;
        standard.egress_spec = port;
        meta.hop_label = label;
        meta.traffic_class = 6;
        hdr.ipv4 = {
            version = 4, ihl = 5, tos = 0xC0, total_length = 28 + BFD_LENGTH,
            identification = 0, flags = 0, more_fragments = 0, fragment_offset = 0,
            ttl = MAX_TTL, protocol = IP_PROTOCOL_UDP, checksum = 0, src = src, dst = dst
        };
        hdr.udp = {
            src_port = BFD_FIRST_PORT + (bit<16>) meta.bfd_session, dst_port = udp_port,
            length = 8 + BFD_LENGTH, checksum = 0
        };
        hdr.bfd = {
            version = 1, diagnostic = meta.bfd.diagnostic, state = meta.bfd.session_state,
            poll = meta.bfd.poll & ~hdr.tick.final, final = hdr.tick.final,
            control_plane_independent = 1, authentication = 0, demand = 0, multipoint = 0,
            detect_mult = meta.bfd.detect_mult, length = (bit<8>) BFD_LENGTH,
            my_discriminator = meta.bfd.my_discriminator,
            your_discriminator = meta.bfd.your_discriminator,
            desired_min_tx = meta.bfd.min_tx, required_min_rx = meta.bfd.min_rx,
            required_min_echo_rx = 0
        };
    }

    table path {
        key = { meta.bfd_session: exact @name("session"); }
        actions = { send; @defaultonly NoAction; }
        const default_action = NoAction;
        size = SESSION_COUNT;
    }

    action restart_detection_time() {
        expires_at = meta.bfd.detection_time == 0 ? NEVER : clock + meta.bfd.detection_time;
        deadline.write(index, expires_at);
    }

    action fail(bit<5> cause) {
        failure = cause;
        failure_cause.write(index, cause);
        deadline.write(index, expires_at < clock ? expires_at : clock);
    }

    action speak_as_down() {
        meta.bfd.session_state = BFD_DOWN;
        meta.bfd.diagnostic = failure;
        meta.bfd.poll = 0;
        meta.bfd.your_discriminator = 0;  // Section 6.8.1
        meta.bfd.min_tx = meta.bfd.min_tx < BFD_SLOW_INTERVAL ? BFD_SLOW_INTERVAL : meta.bfd.min_tx;
        // Section 6.8.7: no faster than the neighbour allows, which may be not at all.
        meta.bfd.tx_interval = meta.bfd.tx_interval != 0 && meta.bfd.tx_interval < meta.bfd.min_tx
            ? meta.bfd.min_tx : meta.bfd.tx_interval;
    }

    action report() {
        meta.step = Step.PUNT;
        hdr.bfd_report = { (bit<16>) meta.bfd_session, meta.bfd.epoch, (bit<8>) failure };
        report_owed.write(index, 0);
    }

    apply {
        drop_packet(meta, NOT_A_LOSS);
        if (session.apply().hit) {
            horizon.read(clock, index);
            deadline.read(expires_at, index);
            failure_cause.read(failure, index);

            // Move the clock up to now. The time by which a tick is late does not count.
            if (hdr.tick.isValid() && hdr.tick.next != 0) {
                if (clock < now && clock < expires_at && expires_at != NEVER) {
                    expires_at = expires_at + (now - clock);
                    deadline.write(index, expires_at);
                }
                horizon.write(index, now + (time_t) hdr.tick.next);
                clock = now;
            } else if (now < clock) {
                clock = now;
            }

            // Take up what the controller has changed.
            bit<64> entry =
                1w1 ++ meta.bfd.epoch ++ meta.bfd.trusted ++ meta.bfd.detection_time[45:0];
            bit<64> armed;
            armed_with.read(armed, index);
            if (armed != entry) {
                bool new_epoch = armed[63:47] != entry[63:47];
                armed_with.write(index, entry);
                if (new_epoch || armed[46:46] != meta.bfd.trusted) {
                    trusted_since.write(index, meta.bfd.trusted == 1 ? now : NEVER);
                }
                if (new_epoch) {
                    failure = BFD_NO_FAILURE;
                    failure_cause.write(index, BFD_NO_FAILURE);
                    report_owed.write(index, 0);
                    repeat_news_at.write(index, 0);
                    restart_detection_time();
                } else if (armed[45:0] != entry[45:0] && clock < expires_at) {
                    // The neighbour may change its pace before its next packet (section 6.8.3).
                    restart_detection_time();
                }
            }

            if (hdr.tick.isValid()) {
                bool news = false;
                if (failure == BFD_NO_FAILURE && meta.bfd.detection_time != 0
                        && (expires_at <= clock || hdr.tick.carrier_lost == 1)) {
                    fail(hdr.tick.carrier_lost == 1 ? BFD_PATH_DOWN : BFD_TIME_EXPIRED);
                    news = true;
                }
                bit<1> owed = 0;
                if (failure != BFD_NO_FAILURE) {
                    speak_as_down();
                    report_owed.read(owed, index);
                }

                // Send on the last tick before the jittered interval is up, but never within
                // 75% of the interval (section 6.8.7). A report that is owed goes first, or it
                // would never go where every tick is due.
                interval_t waited;
                bit<8>     cut;
                since_sent.read(waited, index);
                jitter.read(cut, index);
                waited = waited |+| hdr.tick.elapsed;
                interval_t earliest = meta.bfd.tx_interval - (meta.bfd.tx_interval >> 2);
                interval_t latest =
                    meta.bfd.tx_interval - (meta.bfd.tx_interval >> 8) * (interval_t) cut;
                bool due = owed == 0 && meta.bfd.tx_interval != 0 && waited >= earliest
                    && (waited |+| hdr.tick.next) > latest;
                if (due || news) {
                    waited = 0;
                }
                since_sent.write(index, waited);

                if (due || news || hdr.tick.send_now == 1) {
                    // At least 10%, which a Detect Mult of 1 needs.
                    random(cut, 26, 64);
                    jitter.write(index, cut);
                    if (failure != BFD_NO_FAILURE) {
                        report_owed.write(index, 1);
                    }
                    path.apply();
                } else if (owed == 1) {
                    // A tick becomes one packet, so the neighbour hears first, then the controller.
                    report();
                }
                hdr.tick.setInvalid();
            } else if (
                // Section 6.8.6, and RFC 5881 section 5.
                (hdr.ipv4.ttl == MAX_TTL || hdr.udp.dst_port == UDP_PORT_BFD_MULTIHOP)
                && hdr.bfd.version == 1
                && (bit<16>) hdr.bfd.length >= BFD_LENGTH
                && (bit<16>) hdr.bfd.length + 8 <= hdr.udp.length
                && hdr.bfd.detect_mult != 0
                && hdr.bfd.multipoint == 0
                && hdr.bfd.authentication == 0
                && hdr.bfd.my_discriminator != 0
                && (hdr.bfd.your_discriminator == meta.bfd.my_discriminator
                    || (hdr.bfd.your_discriminator == 0 && hdr.bfd.state <= BFD_DOWN))
            ) {
                if (failure == BFD_NO_FAILURE && clock < expires_at) {
                    if (meta.bfd.session_state == BFD_UP && hdr.bfd.state <= BFD_DOWN) {
                        fail(BFD_NEIGHBOR_DOWN);
                    } else {
                        restart_detection_time();
                    }
                }
                if (!meta.bfd.nothing_new) {
                    // A Poll comes at full speed until it is answered. If each were punted, a
                    // controller that had fallen behind would never catch up.
                    bit<32> gist;
                    bit<32> told;
                    time_t  repeat_at;
                    hash(gist, HashAlgorithm.crc32, 32w0,
                         { hdr.bfd.my_discriminator ++ hdr.bfd.your_discriminator,
                           hdr.bfd.desired_min_tx ++ hdr.bfd.required_min_rx,
                           hdr.bfd.required_min_echo_rx ++ hdr.bfd.detect_mult
                               ++ hdr.bfd.state ++ hdr.bfd.poll ++ hdr.bfd.final ++ 4w0 },
                         33w1 << 32);
                    last_news.read(told, index);
                    repeat_news_at.read(repeat_at, index);
                    if (gist != told || repeat_at <= clock) {
                        last_news.write(index, gist);
                        repeat_news_at.write(index, clock + BFD_REPEAT_NEWS);
                        meta.step = Step.PUNT;
                    }
                }
            } else {
                drop_packet(meta, DROP_BAD_BFD);
            }
        } else {
            if (!hdr.tick.isValid()) {
                drop_packet(meta, DROP_BAD_BFD);
            }
            // A deleted session's clock has stopped, so it would never expire.
            trusted_since.write(index, NEVER);
            armed_with.write(index, 0);
        }
    }
}
