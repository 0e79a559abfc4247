// `gloop-dbus types`, as users run it: on files, on the system's own interfaces, and on a running service.
import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { GObject } from 'gloop';
import ts from 'typescript';
import { needs, useBus } from '../../helpers/bus.js';
import { temporaryFolder } from '../../helpers/process.js';
import { compileAsUser, root } from '../../helpers/typescript.js';
import { failure, needsMock, serve, startPlayer, useConnections, usePrograms } from '../fixtures.js';

const COMMAND = join(root, JSON.parse(readFileSync(join(root, 'package.json'))).bin['gloop-dbus']);
const run = (args, input) => spawnSync(COMMAND, args, { input, encoding: 'utf8', maxBuffer: 2 ** 26 });
const types = (xml) => run(['types', '-'], xml);
const inInterface = (members) => `<node>\n<interface name="a.B">\n${members}\n</interface>\n</node>`;
const exportsOf = (text) => Array.from(text.matchAll(/^export const (\w+)/gm), ([, name]) => name);

/** Compiles a generated module, with a program that uses it, and resolves to what it exports. */
async function load(text, program = '') {
  const { folder, errors } = compileAsUser({ 'made.ts': text, 'program.ts': program }, { declaration: true });
  try {
    expect(errors).to.deep.equal({});
    return await import(join(folder, 'out/made.js'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const SAMPLE = `<?xml version="1.0" encoding="UTF-8"?>
<!-- A licence. -->
<node xmlns:doc="http://www.freedesktop.org/dbus/1.0/doc.dtd">
  <!--
      org.example.Door:
      @short_description: A café's door.
      @since: 2
  -->
  <interface name="org.example.Door">
    <!--
        Open:
        @pin: The code, of
          four digits.
        @token: For later.

        Opens it, if @pin is <literal>right</literal> &amp; new.
    -->
    <method name="Open">
      <arg name="pin" type="s"/><arg type="u" direction="in"/><arg name="token" type="ay" direction="out"/>
    </method>
    <method name="connect">
      <annotation name="org.freedesktop.DBus.Method.NoReply" value="true"/>
      <annotation name="org.freedesktop.DBus.Deprecated" value="true"/>
    </method>
    <method name="Knock"><arg type="s"/></method>
    <method name="Knock"><arg type="as"/></method>
    <property name="Open" type="b" access="readwrite">
      <doc:doc><doc:description><doc:para>Whether it is &lt;open&gt;.</doc:para></doc:description></doc:doc>
    </property>
    <property name="max_width" type="q" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <property name="Room" type="&#115;" access="read"/>
    <signal name="Slammed"><arg name="force" type="d"/><arg name="force" type="d"/></signal>
    <signal name="notify"/>
  </interface>
</node>
`;

const WRITTEN = `// Written by \`gloop-dbus types\`.
import { BusInterface } from 'gloop/dbus';

/**
 * A café's door.
 *
 * @since 2
 */
export const Door = BusInterface.define('org.example.Door', {
  methods: {
    /**
     * Opens it, if \`pin\` is \`right\` & new.
     *
     * @param pin The code, of four digits.
     * @returns \`token\`: For later.
     */
    methodOpen: { name: 'Open', in: { pin: 's', arg1: 'u' }, out: { token: 'ay' } },
    /** @deprecated */
    methodConnect: { name: 'connect', noReply: true },
    methodKnock: { name: 'Knock', in: 's' },
    Knock: { in: 'as' },
  },
  properties: {
    /** Whether it is <open>. */
    Open: { type: 'b', writable: true },
    maxWidth: { name: 'max_width', type: 'q', emitsChanged: 'const' },
    Room: 's',
  },
  signals: {
    Slammed: { args: { force: 'd', force2: 'd' } },
    signalNotify: { name: 'notify' },
  },
});
`;

describe('gloop-dbus types', function () {
  this.timeout(180_000);

  it('writes names, annotations and doc comments, and renames what would clash', () => {
    expect(types(SAMPLE)).to.include({ status: 0, stderr: '', stdout: WRITTEN });
  });

  it('gives the same for a file however it is saved, and fetches and expands nothing', () => {
    const secret = join(temporaryFolder(), 'other.xml');
    writeFileSync(secret, '<interface name="not.Read"/>');
    const doctype = `<!DOCTYPE node SYSTEM "${secret}" [ <!-- it's --> <!ENTITY file SYSTEM "${secret}">
      <!ENTITY text "> <interface name='not.Real'/>"> ]>`;
    const utf16 = (text) => Buffer.from(text.replace('UTF-8', 'UTF-16'), 'utf16le');
    for (const xml of [
      `\ufeff${SAMPLE}`,
      SAMPLE.replaceAll('\n', '\r\n'),
      SAMPLE.replaceAll('\n', '\r'),
      utf16(`\ufeff${SAMPLE}`),
      utf16(`\ufeff${SAMPLE}`).swap16(),
      utf16(SAMPLE),
      SAMPLE.replace('UTF-8', 'UTF-16'),
      Buffer.from(SAMPLE.replace('UTF-8', 'ISO-8859-1'), 'latin1'),
      SAMPLE.replace('<!-- A licence. -->', doctype).replace('</node>', '&file;&text;</node>'),
      SAMPLE.replace('</interface>', '<tp:énum tp:name="a"><method name="No"/></tp:énum></interface>'),
      SAMPLE.replace('<node', '<tp:spec><node><node').replace('</node>', '</node></node></tp:spec>'),
    ]) {
      expect(types(xml)).to.include({ stderr: '', stdout: WRITTEN });
    }
  });

  it('names the line of what is broken, and prints nothing', () => {
    for (const [xml, message] of [
      [inInterface('<method name="Go">'), '4: </interface> comes where <method> of line 3 is open'],
      [inInterface('<method name=Go/>'), '3: a tag is not well formed'],
      [inInterface('<!-- a'), "3: '<!--' has no '-->'"],
      [inInterface('').replace('</node>', ''), '1: <node> is not closed'],
      [inInterface('<method name="Go">\n<arg type="a"/></method>'), '4: the type of <arg> must be a valid'],
      [inInterface('<method name="Go"><arg type="s" direction="up"/></method>'), '3: the direction'],
      [inInterface('<method name="Go"><agr type="s"/></method>'), '3: <agr> does not belong in <method>'],
      [inInterface(`<method name="a'); b('"/>`), '3: the name of <method> must be a member name'],
      [inInterface('<property name="A" type="&type;"/>'), '3: the type of <property> must be a valid'],
      [inInterface('<property name="A" type="s" access="rw"/>'), '3: the access of <property>'],
      [Buffer.from(inInterface('<!-- é -->'), 'latin1'), '3: this is not UTF-8'],
      ['\n<interface name="B"/>', '2: the name of <interface>'],
      ['{}', '1: this is not XML'],
    ]) {
      const { status, stdout, stderr } = types(xml);
      expect([status, stdout]).to.deep.equal([1, '']);
      expect(stderr).to.include(`(standard input):${message}`);
    }
  });

  it('says what it leaves out', () => {
    const { status, stderr } = types(`<node><xi:include href="a.xml"/>
      <interface name="a.B"><property name="Fd" type="h" access="read"/></interface>
      <interface name="a.B"/>
      <interface name="a.B"><method name="Go"/></interface></node>`);
    expect([
      status,
      ...stderr.replaceAll('gloop-dbus: (standard input):', '').trim().split('\n'),
    ]).to.deep.equal([
      0,
      '1: <xi:include> is not followed',
      "2: the property 'Fd' is left out: it holds a descriptor",
      '4: a.B is left out: it differs from that of (standard input):2',
    ]);
  });

  it('keeps text as text, and gives each export a name of its own', async () => {
    const text =
      '*/ export const leak = 1; /* *&#47; *<b/>/ &#x2028; @internal a@internal @type {1} \\u002a/ ${a}';
    const names = [
      'a.one.Manager',
      'a.two.Manager',
      'a.default',
      'a.BusInterface',
      'a.then',
      'a.bC',
      'b.bC',
      'A.bC',
    ];
    const { stdout } = types(`<node>${names.map((name) => `<interface name="${name}"/>`).join('')}
      <interface name="a.Texts"><!-- ${text} -->
        <method name="__proto__">
          <arg name="${text.replace('<b/>', '')}" type="s"><doc:doc><![CDATA[${text}]]></doc:doc></arg>
          <arg name="__proto__" type="u"/><arg name="0" type="b"/>
        </method>
      </interface></node>`);
    const expected = [
      'OneManager',
      'TwoManager',
      'ADefault',
      'ABusInterface',
      'AThen',
      'ABC',
      'BBC',
      'ABC2',
      'Texts',
    ];
    expect(exportsOf(stdout)).to.deep.equal(expected);
    expect(stdout).not.to.match(/@internal|@type|\u2028/);
    const program = `import type { BusProxy } from 'gloop/dbus'; import type { Texts } from './made.js';
      export const use = (texts: BusProxy<typeof Texts>) => texts.methodProto('', 1, true);`;
    expect(await load(stdout, program)).to.have.all.keys(expected);
  });

  it("shows an argument's name and a member's comment in an editor", () => {
    const program = `import type { BusProxy } from 'gloop/dbus'; import type { Door } from './made.js';
      declare const door: BusProxy<typeof Door>; door.methodOpen('', 0);`;
    const { folder } = compileAsUser({ 'made.ts': WRITTEN, 'program.ts': program });
    const file = join(folder, 'program.ts');
    const editor = ts.createLanguageService({
      ...ts.sys,
      useCaseSensitiveFileNames: () => true,
      getCompilationSettings: () => ({ strict: true, module: ts.ModuleKind.NodeNext }),
      getScriptFileNames: () => [file],
      getScriptVersion: () => '1',
      getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(readFileSync(name, 'utf8')),
      getDefaultLibFileName: ts.getDefaultLibFilePath,
    });
    const { displayParts, documentation } = editor.getQuickInfoAtPosition(
      file,
      program.indexOf('methodOpen'),
    );
    rmSync(folder, { recursive: true });
    expect(ts.displayPartsToString(displayParts)).to.include('Named<"pin", string>');
    expect(ts.displayPartsToString(documentation)).to.include('Opens it');
  });

  it('explains its use', () => {
    expect(run(['--help']))
      .to.include({ status: 0 })
      .and.have.property('stdout')
      .that.includes('Usage:');
    for (const args of [
      [],
      ['type'],
      ['types'],
      ['types', '--ts', '-'],
      ['types', '--session', 'a.b'],
      ['types', '--session', '--system', 'a.b', '/'],
    ]) {
      expect(run(args), args.join(' '))
        .to.include({ status: 2 })
        .and.have.property('stderr')
        .that.includes('Usage:');
    }
    expect(run(['types', join(temporaryFolder(), 'none.xml')]).stderr).to.include('none.xml: ENOENT');
    expect(types('<node/>')).to.include({
      status: 1,
      stderr: 'gloop-dbus: There is no interface to declare in -\n',
    });
  });

  it('is no part of gloop/dbus', () => {
    const has = (file) => readFileSync(file, 'utf8').includes('org.gtk.GDBus.DocString');
    expect([COMMAND, join(root, 'dist/gloop-dbus.js')].map(has)).to.deep.equal([true, false]);
  });

  it("declares every member of NetworkManager's, ModemManager's, the portals' and systemd's interfaces", async function () {
    const packages = ['network-manager-dev', 'modemmanager-dev', 'xdg-desktop-portal-dev', 'systemd'];
    for (const name of packages) needs(this, name, 'dpkg-query', '--listfiles', name);
    const output = (program, ...args) => execFileSync(program, args, { encoding: 'utf8' });
    const files = output('dpkg-query', '--listfiles', ...packages).match(
      /^.*\/dbus-1\/interfaces\/.*\.xml$/gm,
    );
    const folder = temporaryFolder();
    for (const suffix of [
      '',
      '-logind',
      '-networkd',
      '-resolved',
      '-machined',
      '-homed',
      '-oomd',
      '-portabled',
      '-importd',
      '-hostnamed',
      '-localed',
      '-timedated',
    ]) {
      const program = `/lib/systemd/systemd${suffix}`;
      if (!existsSync(program)) continue;
      for (const name of output(program, '--bus-introspect', 'list').match(/\S+$/gm)) {
        files.push(join(folder, `${name}.xml`));
        writeFileSync(files.at(-1), output(program, '--bus-introspect', name));
      }
    }
    const members = new Map();
    for (const file of files) {
      const xml = readFileSync(file, 'utf8').replace(/<!--[^]*?-->/g, '');
      for (const [body, name] of xml.matchAll(/<interface name=["'](.*?)["'](?:\s*\/>|[^]*?<\/interface>)/g))
        members.set(name, body.match(/<(method|property|signal)\s/g)?.length ?? 0);
    }
    expect(members.size).to.be.above(130);

    const { stdout, stderr } = run(['types', ...files]);
    expect(stderr).to.equal('');
    // The compiler works out a member's type only when it is used. A signature that it can't read comes to `never`.
    const program = `import type { BusProxy } from 'gloop/dbus'; import type * as made from './made.js';
      import type { GObject } from 'gloop';
      type IsNever<T> = [T] extends [never] ? true : false;
      type Unread<P> = { [K in keyof P]: (P[K] extends (...args: infer A) => infer R ? IsNever<A> | IsNever<Awaited<R>> : false) | IsNever<P[K]> }[Exclude<keyof P & string, keyof GObject | 'getRemote'>];
      ${exportsOf(stdout)
        .map((name) => `export const is${name} = (it: Unread<BusProxy<typeof made.${name}>>): false => it;`)
        .join('\n')}`;
    const declared = Object.values(await load(stdout, program));
    const written = stdout
      .split(/^export const /m)
      .slice(1)
      .map((it) => [/'(.*?)'/.exec(it)[1], it.match(/^ {4}[\w']/gm)?.length ?? 0]);
    expect(new Map(written)).to.deep.equal(members);
    expect(declared.map((it) => it.interfaceName)).to.have.members([...members.keys()]);
    for (const it of declared)
      expect(class extends GObject.with({ abstract: true, implements: [it] }) {}.type.isA(it.type)).to.equal(
        true,
      );
  });

  describe('with a running service', () => {
    const daemon = useBus();
    const connect = useConnections(daemon);
    const start = usePrograms(daemon);
    const output = async (program, ...args) =>
      (await promisify(execFile)(program, args, { env: daemon.env })).stdout;

    it('reads the names of arguments that a declaration gave, as gdbus does', async function () {
      needs(this, 'libglib2.0-bin', 'gdbus', 'help');
      const bus = await connect();
      const spec = {
        methods: { Pair: { in: { pin: 's', flags: 'u' }, out: { token: 's' } } },
        signals: { Lost: { args: { why: 's' } } },
      };
      const { proxy } = serve(bus, spec, { Pair: (pin, flags) => pin + flags });
      expect(await (await proxy(bus)).Pair('a', 1)).to.equal('a1');
      const seen = await output(
        'gdbus',
        'introspect',
        '--session',
        '--dest',
        bus.uniqueName,
        '--object-path',
        '/test',
      );
      expect(seen.replace(/\s+/g, ' ')).to.include(
        'Pair(in s pin, in u flags, out s token); signals: Lost(s why);',
      );
      for (const choice of [['--session'], ['--system'], ['--address', daemon.address]]) {
        const text = await output(COMMAND, 'types', ...choice, bus.uniqueName, '/test');
        expect(text).to.include("Pair: { in: { pin: 's', flags: 'u' }, out: { token: 's' } }");
        expect(exportsOf(text)).to.deep.equal(['Test']);
      }
      expect((await failure(output(COMMAND, 'types', '--session', 'not.There', '/'))).stderr).to.include(
        'not.There',
      );
    });

    it("writes JavaScript that drives python3-dbusmock's object", async function () {
      needsMock(this);
      const bus = await connect();
      const where = ['org.mpris.MediaPlayer2.vlc', '/org/mpris/MediaPlayer2'];
      await startPlayer(start, bus, 'vlc');
      const text = await output(COMMAND, 'types', '--js', '--session', ...where);
      const { Player } = await import(
        `data:text/javascript,${encodeURIComponent(text.replace('gloop/dbus', import.meta.resolve('gloop/dbus')))}`
      );
      const player = await bus.proxy(Player, ...where);
      await player.Play();
      expect(JSON.stringify(player.PlaybackStatus)).to.include('Playing');
    });
  });
});
