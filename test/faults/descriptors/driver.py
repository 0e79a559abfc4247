"""
Plays the scenarios on each kind of descriptor, blocking or not, against gloop in one way to run. It takes its
settings as JSON, and prints the number of cases and their faults as JSON.
"""
import collections
import json
import os
import random
import resource
import sys
import tempfile

from kinds import KINDS
from remote import LEFT_OPEN, STALLED, WRONGLY_CLOSED, Fault, Remote
from scenarios import SCENARIOS, check_flags

# A name is that of the descriptor, and that of the scenario.
Case = collections.namedtuple('Case', 'name link play')
WORKERS_END = '/dev/null', 'ending the Worker'


def make_cases(settings, folder):
    """With `share`, as [index, count], it takes every count-th case, so that the ways to run can divide them."""
    index, count = settings['share']
    has_promises = not (settings['pausesNode'] and settings['way'] == 'runSync')
    plans = [(kind, is_blocking, play) for kind in KINDS for is_blocking in (True, False) for play in SCENARIOS]
    random.Random(settings['seed']).shuffle(plans)
    cases = []
    for kind, is_blocking, play in plans[index::count]:
        link = KINDS[kind](folder)
        link.set_blocking(is_blocking)
        name = f"{'blocking' if is_blocking else 'non-blocking'} {kind}", play.__name__.replace('_', ' ')
        if play.applies(link) and (has_promises or not play.needs_promises):
            cases.append(Case(name, link, play))
        else:
            link.close()
    return cases


def fds_of(cases):
    return {fd for case in cases for fd in (case.link.fd, case.link.twin)}


def target_of(path):
    try:
        return os.readlink(path)
    except FileNotFoundError:
        return None


def close_and_check(subject, link, others):
    """The subject closes its ends, and so any that gloop has opened beside them, and nothing else."""
    subject.tell('unwatch')
    for fd in [link.twin] if link.is_closed else [link.fd, link.twin]:
        subject.tell('close', fd=fd)
    subject.ping('after closing')
    check_flags(link)
    fds = subject.open_files()
    if others - fds:
        raise Fault(WRONGLY_CLOSED, f"descriptors {sorted(others - fds)}, which are other cases'")
    target = target_of(f'/proc/self/fd/{link.fd}')
    # These names are not one descriptor's alone.
    if target not in ('/dev/null', 'anon_inode:[eventfd]'):
        kept = [fd for fd in fds - others if target_of(f'{subject.proc}/fd/{fd}') == target]
        if kept:
            raise Fault(LEFT_OPEN, f'{target} is still open as {kept}')


def end_worker(subject, highest):
    subject.tell('openAndClose', path='/dev/null', flags=os.O_RDONLY)
    closed = subject.end_of(subject.tell('endWorker', highest=highest), STALLED, 'no end of the Worker')
    if closed:
        raise Fault(WRONGLY_CLOSED, f"the main thread's descriptors {closed}")


def play_case(subject, case, others):
    try:
        case.play(subject, case.link)
        close_and_check(subject, case.link, others)
    finally:
        case.link.close()


def play_all(settings, cases):
    """Yields the faults. After each, a new subject takes over the cases that are left."""
    highest = max(fds_of(cases))
    while True:
        subject = Remote(settings['node'], settings, fds_of(cases))
        name = None
        try:
            subject.ping('at the start')
            while cases:
                case = cases.pop()
                name = case.name
                play_case(subject, case, fds_of(cases))
            name = WORKERS_END
            if settings['inWorker']:
                end_worker(subject, highest)
            return
        except Fault as fault:
            if name is None:
                raise
            yield {'kind': fault.kind, 'descriptor': name[0], 'scenario': name[1], 'detail': str(fault)}
            if name == WORKERS_END:
                return
        finally:
            subject.close()


def main(settings):
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 4096), most_files))
    with tempfile.TemporaryDirectory() as folder:
        cases = make_cases(settings, folder)
        print(json.dumps({'cases': len(cases), 'faults': list(play_all(settings, cases))}))


main(json.loads(sys.argv[1]))
