// Declaring interfaces, and making declarations from XML. None of this needs a bus.
import { expect } from 'chai';
import { GObject, Param, Type } from 'gloop';
import { BusError, BusInterface, BusVariant } from 'gloop/dbus';
import { describeInterface } from '../../../dist/dbus/interface/description.js';
import { readXml } from '../../../dist/dbus/interface/read-xml.js';
import { writeXml } from '../../../dist/dbus/interface/write-xml.js';
import { Counter, NAME, Tally } from '../fixtures.js';

const make = (spec, properties) =>
  class extends GObject.with({ implements: [BusInterface.define('a.B', spec)], properties }) {}.new();

describe('a BusInterface', () => {
  it('is an ordinary Interface, whose methods a class must have', () => {
    expect([Counter.type.isInterface, Tally.new() instanceof Counter]).to.deep.equal([true, true]);
    expect([Counter.interfaceName, Counter.findProperty('Total').valueType]).to.deep.equal([NAME, Type.INT]);
    expect(() => make({ methods: { Go: {} } })).to.throw(TypeError, 'must define Go()');
  });

  it('gives each property a value that can be sent, and refuses any other', () => {
    const types = {
      Y: 'y',
      N: 'n',
      T: 't',
      B: 'b',
      S: 's',
      O: 'o',
      G: 'g',
      V: 'v',
      Ay: 'ay',
      Pair: '(oq)',
      Dict: 'a{sv}',
      Map: 'a{qs}',
    };
    const object = make({ properties: types });
    expect(Object.values(object.get(...Object.keys(types)))).to.deep.equal([
      ...[0, 0, 0n, false, '', '/', '', new BusVariant('s', ''), Buffer.alloc(0), ['/', 0], {}, new Map()],
    ]);
    const wrong = { Y: 256, N: 32768, T: 1, S: 'a\0', O: 'a', G: 'a', V: 1, Ay: null, Pair: ['/'], Map: {} };
    for (const [name, value] of Object.entries(wrong))
      expect(() => (object[name] = value)).to.throw(`.${name} must be`);
    expect(() => (object.Dict = { length: 1 })).to.throw(TypeError, "at ['length'], is a bare number");
  });

  it('keeps containers as frozen copies, and notifies only for another content', () => {
    const object = make({ properties: { Tags: 'a{sas}' } });
    let notified = 0;
    object.on('notify', () => notified++);
    const tags = { a: ['b'] };
    object.Tags = tags;
    tags.a.push('c');
    object.Tags = { a: ['b'] };
    expect([object.Tags, notified]).to.deep.equal([{ a: ['b'] }, 1]);
    expect(() => object.Tags.a.push('c')).to.throw(TypeError);
  });

  it('has containers that bind to and from a pointer property', () => {
    const object = make({ properties: { Tags: 'as' } }, { from: Param.pointer(), to: Param.pointer() });
    object.bindProperty('from', object, 'Tags');
    object.bindProperty('Tags', object, 'to');
    object.from = ['a'];
    expect(object.to).to.deep.equal(['a']);
  });

  const wrong = [
    [{ method: {} }, "did you mean 'methods'"],
    [{ methods: { Go: 's' } }, 'The method a.B.Go must be an object'],
    [{ methods: { Go: { in: 'a' } } }, "Option 'in' of a.B.Go must be a valid signature"],
    [{ methods: { 'Go-on': {} } }, 'must be a member name'],
    [{ methods: { Go: {}, Again: { name: 'Go' } } }, "the method 'Go' twice"],
    [{ methods: { connect: {} } }, "with { name: 'connect' }"],
    [{ methods: { then: {} } }, "with { name: 'then' }"],
    [{ methods: { State: {} }, properties: { State: 'u' } }, "with { name: 'State' }"],
    [{ properties: { nameOwner: 's' } }, "with { name: 'nameOwner' }"],
    [{ signals: { notify: '' } }, "with { name: 'notify' }"],
    [
      { methods: { Go: { in: { a: 'ss' } } } },
      "Option 'in' of a.B.Go, at a, must be the signature of one type",
    ],
    [
      { methods: { Go: { out: { b: 's', 1: 'u' } } } },
      "A key in Option 'out' of a.B.Go must be an argument's name",
    ],
    [{ signals: { Go: { args: { 'a"': 's' } } } }, "must be an argument's name"],
    [{ properties: { Two: 'ii' } }, 'one type'],
    [{ properties: { Fd: 'ah' } }, 'cannot hold a descriptor'],
    [{ properties: { X: { type: 'i', emitsChanged: 'yes' } } }, "Option 'emitsChanged'"],
  ];
  for (const [spec, text] of wrong) {
    it(`is refused with: ${text}`, () =>
      expect(() => BusInterface.define('a.B', spec)).to.throw(TypeError, text));
  }

  it('needs a valid name, as a BusError does', () => {
    expect(() => BusInterface.define('Counter', {})).to.throw(TypeError, 'an interface name');
    expect(() => new BusError('Not now')).to.throw(TypeError, 'an error name');
  });
});

describe('the XML of an object', () => {
  it('is read as the declaration that it was written from', () => {
    const description = describeInterface('a.B', {
      methods: { Go: { in: 'sa{sv}', out: 'u(ii)' }, Stop: {} },
      properties: {
        A: 'i',
        B: { type: 's', writable: true, emitsChanged: 'const' },
        C: { type: 'b', writable: true, readable: false, emitsChanged: false },
      },
      signals: { Went: 'oas' },
    });
    const { specs, children } = readXml(writeXml([description], ['x', 'y']));
    expect([describeInterface('a.B', specs.get('a.B')), children]).to.deep.equal([description, ['x', 'y']]);
  });

  it("may have comments, documentation and children's interfaces; what clashes is renamed, and what is unusable left out", () => {
    const { specs, children } = readXml(`<?xml version="1.0"?><!DOCTYPE node [ <!ENTITY a "b"> ]>
      <node xmlns:doc="x"><!-- <interface name="not.Real"/> -->
        <interface name='a.B'>
          <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
          <property name="State" type="u" access="read"><doc:doc><![CDATA[ <b> ]]> text</doc:doc></property>
          <property name="Fd" type="h" access="read"/>
          <method name="State"><arg name = "a>b" type="s" /><arg type="u" direction="out"/></method>
          <method name="__proto__"/><method name="Untyped"><arg/></method>
        </interface>
        <node name="child"><interface name="a.Child"/></node>
      </node>`);
    expect([[...specs.keys()], children]).to.deep.equal([['a.B'], ['child']]);
    expect(specs.get('a.B')).to.deep.equal({
      properties: {
        State: { name: 'State', type: 'u', readable: true, writable: false, emitsChanged: false },
      },
      methods: {
        methodState: { name: 'State', in: 's', out: 'u' },
        methodProto: { name: '__proto__', in: '', out: '' },
      },
      signals: {},
    });
  });

  it('is refused if it is not well formed', () => {
    for (const xml of [
      '',
      '<node>',
      '<node></a>',
      '</node>',
      '<node/></node>',
      '<node a=b/>',
      '<!--',
      '<>',
      '<'.repeat(1e6),
      '<a>'.repeat(1e5),
    ]) {
      expect(() => readXml(xml), xml.slice(0, 20)).to.throw('is not valid');
    }
  });
});
