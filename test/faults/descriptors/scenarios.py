"""What the subject and the peer do with one descriptor, and what must come of it."""
import os
from select import POLLIN, POLLNVAL, POLLOUT, POLLPRI

from kinds import Counter, poll
from remote import CHANGED_FLAGS, LOST_BYTE, WRONG_EVENT, Fault

SCENARIOS = []
CONDITIONS = [POLLIN, POLLOUT, POLLIN | POLLPRI | POLLOUT, 0]


def scenario(applies, needs_promises=True):
    def add(play):
        play.applies, play.needs_promises = applies, needs_promises
        SCENARIOS.append(play)
        return play

    return add


def has_peer(link):
    return link.peer is not None


def check_flags(link):
    if os.get_blocking(link.fd) != link.is_blocking:
        raise Fault(CHANGED_FLAGS, 'O_NONBLOCK is not as it was')


def check_bytes(got, wanted, what, is_ordered=True):
    if not is_ordered:
        got, wanted = bytes(sorted(got)), bytes(sorted(wanted))
    if got != wanted:
        place = len(os.path.commonprefix([got, wanted]))
        raise Fault(LOST_BYTE, f'{len(got)} bytes {what} for {len(wanted)}, which differ from byte {place} on')


def start_watches(subject, link):
    return {condition: subject.tell('watch', fd=link.fd, condition=condition) for condition in CONDITIONS}


def compare_with_poll(subject, link, when):
    """New watches report just what poll(2) does. Returns those that are still waiting."""
    while True:
        subject.tell('unwatch')
        expected = {condition: poll(link.fd, condition) for condition in CONDITIONS}
        watches = start_watches(subject, link)
        is_stale = lambda: any(poll(link.fd, condition) != expected[condition] for condition in CONDITIONS)
        have_fired = lambda: all(watches[each] in subject.ends for each in CONDITIONS if expected[each])
        subject.wait(lambda: have_fired() or is_stale(), WRONG_EVENT, f'silence {when}, where poll() says {expected}')
        subject.rest(when)
        # The kernel moves a terminal's and TCP's bytes in its own time.
        if is_stale():
            continue
        got = {condition: subject.ends.get(watch, 0) for condition, watch in watches.items()}
        if got != expected:
            raise Fault(WRONG_EVENT, f'{got} {when}, where poll() says {expected}')
        return {condition: watch for condition, watch in watches.items() if not got[condition]}


def changes_of(link):
    if link.reads:
        yield 'with input', lambda: link.send(link.message(0))
    if link.writes:
        yield 'with a stalled peer', link.fill
    yield from link.oddities()
    yield 'with the peer gone', link.vanish


@scenario(lambda link: True, needs_promises=False)
def watching(subject, link):
    waiting = compare_with_poll(subject, link, 'at first')
    for when, change in changes_of(link) if has_peer(link) else []:
        change()
        have_fired = lambda: all(watch in subject.ends or not poll(link.fd, each) for each, watch in waiting.items())
        subject.wait(have_fired, WRONG_EVENT, f'silence of an earlier watch {when}')
        waiting = compare_with_poll(subject, link, when)


@scenario(lambda link: True, needs_promises=False)
def closing_under_a_watch(subject, link):
    """The number goes to a descriptor that is always ready, and the driver's copy keeps the old one in epoll."""
    watch = subject.tell('watch', fd=link.fd, condition=POLLPRI)
    subject.ping('with a watch')
    subject.tell('closeAndReuse', fd=link.fd)
    link.is_closed = True
    revents = subject.end_of(watch, WRONG_EVENT, 'no NVAL after closeFd()')
    if revents != POLLNVAL:
        raise Fault(WRONG_EVENT, f'{revents} after closeFd(), and not NVAL')
    if has_peer(link):
        link.vanish()
    subject.rest('after closeFd()')
    subject.tell('freeNumbers')


@scenario(lambda link: True, needs_promises=False)
def closing_through_node(subject, link):
    """The descriptor stays ready, and in epoll, after its last watch has closed it."""
    is_fed = has_peer(link) and link.reads
    watch = subject.tell('watch', fd=link.fd, condition=POLLIN if is_fed else POLLOUT, closesThroughNode=True)
    link.is_closed = True
    if is_fed:
        subject.ping('with a watch')
        link.send(link.message(0))
    subject.end_of(watch, WRONG_EVENT, 'silence of a watch that is ready')
    subject.rest('after its last watch closed it')


@scenario(lambda link: link.path is not None, needs_promises=False)
def opening_through_node(subject, link):
    """A Worker's end shows whether Node closes these numbers again."""
    subject.tell('openAndClose', path=link.path, flags=os.O_RDWR | os.O_NOCTTY)


def flip_flag(link):
    """Any process that shares the descriptor may do this, at any time."""
    link.set_blocking(not link.is_blocking)


def read_messages(subject, link, fds, meanwhile=lambda link: None):
    """Each message reaches one of the readers, and all of them see the end."""
    readers = [subject.tell('read', fd=fd, limit=1 << 20) for fd in fds]
    subject.rest('while the peer is silent')
    check_flags(link)
    meanwhile(link)
    for number in range(4):
        message = link.message(number)
        link.send(message)
        # A terminal drops its input when it is hung up. Anything else still has the peer's last words.
        if number == 3 and link.ends and not (link.path and os.isatty(link.fd)):
            link.vanish()
        received = lambda: link.plain(b''.join(subject.data[reader] for reader in readers))
        subject.wait(lambda: len(received()) >= len(message), LOST_BYTE, f'no message {number}')
        check_bytes(received(), message, 'read', is_ordered=len(fds) == 1)
        subject.ping(f'after message {number}')
        subject.data.clear()
    if has_peer(link):
        link.vanish()
    for reader in readers if link.ends else []:
        end = subject.end_of(reader, WRONG_EVENT, 'no end of the input')
        if end != 'done':
            raise Fault(WRONG_EVENT, f'{end} at the end of the input')
    subject.rest('with the peer gone')


@scenario(lambda link: has_peer(link) and link.reads)
def reading(subject, link):
    read_messages(subject, link, [link.fd])


@scenario(lambda link: has_peer(link) and link.reads)
def competing_to_read(subject, link):
    """poll() calls both ready, and only the first finds anything."""
    read_messages(subject, link, [link.fd, link.twin])


@scenario(lambda link: has_peer(link) and link.reads)
def reading_as_the_flags_change(subject, link):
    read_messages(subject, link, [link.fd, link.twin], flip_flag)


def start_writing(subject, fd, pieces):
    return subject.tell('write', fd=fd, pieces=[piece.decode('latin1') for piece in pieces])


def finish_writing(subject, writer):
    end = subject.end_of(writer, WRONG_EVENT, 'no end of a write that has arrived')
    if end != 'done':
        raise Fault(LOST_BYTE, f'{end} from a write')


def write_to_stalled_peer(subject, link, floods, meanwhile=lambda link: None):
    """The peer takes nothing, then a little, and then all. Returns what it got."""
    writers = [start_writing(subject, fd, pieces) for fd, pieces in floods.items()]
    size = sum(len(piece) for pieces in floods.values() for piece in pieces)
    subject.rest('while the peer is stalled')
    check_flags(link)
    meanwhile(link)
    received = bytearray(link.receive(4096))
    subject.rest('after the peer took a little')
    has_all = lambda: received.extend(link.receive()) or len(received) >= size
    subject.wait(has_all, LOST_BYTE, 'bytes that never arrive', peer=link.peer)
    for writer in writers:
        finish_writing(subject, writer)
    return bytes(received) + link.receive()


@scenario(lambda link: has_peer(link) and link.writes)
def writing(subject, link):
    pieces = link.flood(b'a')
    check_bytes(write_to_stalled_peer(subject, link, {link.fd: pieces}), b''.join(pieces), 'written')


@scenario(lambda link: has_peer(link) and link.writes)
def writing_as_the_flags_change(subject, link):
    pieces = link.flood(b'a')
    check_bytes(write_to_stalled_peer(subject, link, {link.fd: pieces}, flip_flag), b''.join(pieces), 'written')


@scenario(lambda link: has_peer(link) and link.writes)
def competing_to_write(subject, link):
    """poll() calls both ready, and the first takes the room. Their bytes may mix in any way."""
    floods = {link.fd: link.flood(b'a'), link.twin: link.flood(b'b')}
    wanted = b''.join(piece for pieces in floods.values() for piece in pieces)
    check_bytes(write_to_stalled_peer(subject, link, floods), wanted, 'written', is_ordered=False)


@scenario(lambda link: has_peer(link) and link.writes and not isinstance(link, Counter))
def writing_to_a_vanishing_peer(subject, link):
    writer = start_writing(subject, link.fd, link.flood(b'a'))
    subject.rest('while the peer is stalled')
    link.vanish()
    subject.rest('with the peer gone')
    if subject.end_of(writer, WRONG_EVENT, 'no end of a write to a peer that has gone') == 'done':
        raise Fault(LOST_BYTE, 'success of a write that nobody read')


@scenario(lambda link: not has_peer(link))
def reading_and_writing_with_no_peer(subject, link):
    """It gets what read(2) gets, and its write fares as write(2) does."""
    with open(link.path, 'rb') as source:
        wanted = source.read(100_000)
    reader = subject.tell('read', fd=link.fd, limit=100_000)
    subject.end_of(reader, LOST_BYTE, 'no end of the input')
    check_bytes(subject.data[reader], wanted, 'read')
    pieces = link.flood(b'a')
    writer = start_writing(subject, link.fd, pieces)
    if link.path != '/dev/full':
        finish_writing(subject, writer)
    elif subject.end_of(writer, WRONG_EVENT, 'no end of a write') != 'ENOSPC':
        raise Fault(LOST_BYTE, f'{subject.ends[writer]} from a write to a full device')
    if os.path.isfile(link.path):
        with open(link.path, 'rb') as result:
            check_bytes(result.read(), wanted + b''.join(pieces), 'in the file')
    subject.rest('after the write')
