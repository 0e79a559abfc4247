"""
Steering the subject, and judging it from outside. No verdict depends on speed: time counts only while every thread
of the subject is asleep, and work is counted in CPU time. So a crowded machine makes a run longer, and no different.
"""
import collections
import json
import os
import select
import subprocess
import tempfile
import time

# In seconds.
SAMPLE_TIME = 0.01
SLEEP_LIMIT = 2
WORK_LIMIT = 3
IDLE_WORK_LIMIT = 0.3

STALLED = 'stalled thread'
SPINS = 'CPU while idle'
LOST_BYTE = 'lost byte'
WRONG_EVENT = 'wrong or missing event'
WRONGLY_CLOSED = 'wrongly closed descriptor'
LEFT_OPEN = 'descriptor left open'
CHANGED_FLAGS = 'changed flags'
CRASH = 'crash'


class Fault(Exception):
    def __init__(self, kind, detail):
        super().__init__(detail)
        self.kind = kind


class Remote:
    """A running subject.cjs. `ends` and `data` hold its reports, by the id of their command."""

    def __init__(self, node, settings, fds):
        their_commands, self.commands = os.pipe()
        self.reports, their_reports = os.pipe()
        settings = {**settings, 'commands': their_commands, 'reports': their_reports}
        program = os.path.join(os.path.dirname(__file__), 'subject.cjs')
        self.errors = tempfile.TemporaryFile()
        # As a session's leader, it would take a pty for its terminal if it opened one carelessly.
        self.process = subprocess.Popen(
            [node, '--no-warnings', program, json.dumps(settings)],
            pass_fds=[their_commands, their_reports, *fds],
            stdin=subprocess.DEVNULL,
            stdout=self.errors,
            stderr=self.errors,
            start_new_session=True,
        )
        os.close(their_commands)
        os.close(their_reports)
        os.set_blocking(self.commands, False)
        self.proc = f'/proc/{self.process.pid}'
        self.ends, self.data = {}, collections.defaultdict(bytes)
        self.last_id, self.unsent, self.unread = 0, b'', b''

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.commands)
        os.close(self.reports)
        self.errors.close()

    def tell(self, name, **command):
        """Gives a command, and returns its id."""
        self.last_id += 1
        self.unsent += json.dumps({'name': name, 'id': self.last_id, **command}).encode() + b'\n'
        return self.last_id

    def end_of(self, command, kind, detail):
        self.wait(lambda: command in self.ends, kind, detail)
        return self.ends[command]

    def ping(self, when):
        """Returns once its loop has carried out the commands so far, and has gone round."""
        self.end_of(self.tell('ping'), STALLED, f'no answer {when}')

    def wait(self, is_done, kind, detail, peer=None):
        """Waits for `is_done()`, which is also asked when `peer` has input. If that never comes, it is a fault."""
        slept, work_before = 0, None
        while not is_done():
            if self.exchange(peer):
                continue
            slept += SAMPLE_TIME * all(self.status(thread)[0] == 'S' for thread in os.listdir(f'{self.proc}/task'))
            work_before = work_before or self.work(self.proc)
            if self.work(self.proc) - work_before > WORK_LIMIT:
                raise Fault(SPINS, f'{detail}, and it keeps working')
            if slept > SLEEP_LIMIT:
                if kind != STALLED:
                    self.ping(f'after {detail}')
                raise Fault(kind, detail)

    def rest(self, when):
        """Returns once the loop's thread, which must be alive, has slept for a whole sample."""
        self.ping(when)
        thread = self.ends[0]
        work_before = self.work(f'{self.proc}/task/{thread}')
        while True:
            before = self.status(thread)
            time.sleep(SAMPLE_TIME)
            if before[0] == 'S' and self.status(thread) == before:
                break
            self.exchange(timeout=0)
            if self.work(f'{self.proc}/task/{thread}') - work_before > IDLE_WORK_LIMIT:
                raise Fault(SPINS, f'no sleep {when}')
        self.ping(when)

    def open_files(self):
        """The numbers of its descriptors."""
        return set(map(int, os.listdir(f'{self.proc}/fd')))

    def exchange(self, peer=None, timeout=SAMPLE_TIME):
        """Passes commands and reports, and returns whether anything happened."""
        poller = select.poll()
        poller.register(self.reports, select.POLLIN)
        if self.unsent:
            poller.register(self.commands, select.POLLOUT)
        if peer is not None:
            poller.register(peer, select.POLLIN)
        ready = dict(poller.poll(timeout * 1000))
        if ready.get(self.commands) == select.POLLOUT:
            self.unsent = self.unsent[os.write(self.commands, self.unsent) :]
        if self.reports in ready:
            self.take_reports()
        return bool(ready)

    def take_reports(self):
        text = os.read(self.reports, 1 << 20)
        if not text:
            status = self.process.wait()
            self.errors.seek(0)
            raise Fault(CRASH, f'it ended with {status}: {self.errors.read().decode()[-1000:]}')
        *lines, self.unread = (self.unread + text).split(b'\n')
        for report in map(json.loads, lines):
            if 'end' in report:
                self.ends[report['id']] = report['end']
            else:
                self.data[report['id']] += report['data'].encode('latin1')

    def status(self, thread):
        """A thread's state, and how often it has left the processor."""
        try:
            with open(f'{self.proc}/task/{thread}/status') as lines:
                fields = dict(line.split(':', 1) for line in lines)
        except (FileNotFoundError, ProcessLookupError):
            return ('gone',)
        return fields['State'].split()[0], fields['voluntary_ctxt_switches'], fields['nonvoluntary_ctxt_switches']

    @staticmethod
    def work(folder):
        """The seconds of CPU time that a process or a thread has used."""
        with open(f'{folder}/stat') as stat:
            user, system = stat.read().rsplit(')', 1)[1].split()[11:13]
        return (int(user) + int(system)) / os.sysconf('SC_CLK_TCK')
