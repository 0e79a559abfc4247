// What is known of one class of objects, and its set-up and take-down in GLib's order.
import { checkString } from '../base/checks.js';
import { finish, finishEach } from '../base/cleanup.js';
import { mustBe, unknownName } from '../base/errors.js';
import { Route } from '../signal/route.js';
import type { Signal } from '../signal/signal.js';
import { signal, type SignalSpec } from '../signal/spec.js';
import { SignalTable } from '../signal/table.js';
import { canonicalName } from '../type/names.js';
import { SignalEmitter } from './emitter.js';
import { implementedInterface, type InterfaceClass } from './interface-class.js';
import type { ClassLayout, Constructor } from './layout.js';
import {
  checkMethods,
  checkOverride,
  installDefaults,
  installProperty,
  methodIn,
  type Prototypes,
} from './members.js';
import { Param } from './param.js';
import { type Dispatcher, Property } from './property.js';
import { type Lineage, lineageOf, type MemberSpec, Registration, registrationOf } from './registration.js';
import type { ClassLike } from './typing.js';

/** What `GObject.with()` takes. */
export interface ClassSpec<
  Properties = Record<string, Param>,
  Signals = Record<string, SignalSpec>,
  Implements = readonly ClassLike[],
> extends MemberSpec<Properties, Signals> {
  /** The interfaces that the class implements, or implements anew. */
  implements?: Implements;
  /** Makes `new()` fail on this class, though not on its subclasses. */
  abstract?: boolean;
  /** Forbids subclasses. */
  final?: boolean;
}

type Dispatching = Constructor & { dispatchPropertiesChanged: Dispatcher };

const rootSpec: ClassSpec = {
  signals: {
    notify: signal({
      params: [Param],
      run: 'first',
      detailed: true,
      noRecurse: true,
      noHooks: true,
      action: true,
    }),
  },
};

/** @internal */
export class ObjectClass extends Registration implements ClassLayout {
  readonly parent: ObjectClass | null;
  declare signals: SignalTable;
  properties: readonly Property[] = [];
  /** In the order in which they are set. */
  constructProperties: readonly Property[] = [];
  defaults: readonly unknown[] = [];
  retained: readonly Property[] = [];
  hasNotifyHandler = false;
  /** Whether an instance has shown that no field hides a property. */
  hasCheckedFields = false;

  /** The interfaces that the class names itself. */
  readonly #interfaces: readonly InterfaceClass[];
  readonly #prototypes: Prototypes;
  readonly #byName = new Map<string, Property>();
  /** The properties of the last record that `new()` or `set()` was given, which the next is likely to repeat. */
  readonly #lastGiven: Property[] = [];

  constructor(constructor: Constructor) {
    const lineage: Lineage<ClassSpec> = lineageOf(constructor);
    const parent = lineage.parent === SignalEmitter ? null : classOf(lineage.parent);
    const spec = parent ? lineage.spec : rootSpec;
    const interfaces = [...new Set(spec.implements)].map(implementedInterface);
    super(constructor, spec, {
      parent: parent?.type,
      interfaces: interfaces.map(({ type }) => type),
      isAbstract: spec.abstract,
      isFinal: spec.final,
    });
    this.parent = parent;
    // Those that an ancestor implements keep their places.
    this.#interfaces = this.type.interfaces.flatMap((type) => interfaces.filter((it) => it.type === type));
    this.#prototypes = {
      owner: this.type.name,
      own: constructor.prototype,
      declarer: lineage.declarer.prototype,
      parent: lineage.parent.prototype,
    };
  }

  override complete(): void {
    super.complete();
    this.#implementInterfaces();
    this.signals = new SignalTable(this.type, (it, detail) => this.#canonicalDetail(it, detail));
    this.#installProperties();
    this.#bindClassHandlers();
  }

  #implementInterfaces(): void {
    const { type } = this;
    installDefaults(this.#prototypes, this.#interfaces);
    for (const implemented of type.interfaces) {
      const missing = implemented.prerequisites.find((prerequisite) => !type.isA(prerequisite));
      if (missing) {
        const verb = missing.isInterface ? 'implement' : 'extend';
        throw new TypeError(`${type.name} must ${verb} ${missing.name}, which ${implemented.name} requires`);
      }
      if (!type.isAbstract) checkMethods(this.#prototypes, implemented.classed as InterfaceClass);
    }
  }

  #installProperties(): void {
    const inherited = this.parent?.properties ?? [];
    const added = this.#interfaces.filter(({ type }) => !this.parent!.type.isA(type));
    const required = [
      ...inherited.map(({ param }) => param),
      ...added.flatMap(({ properties }) => properties),
    ];
    // The class's own declaration stands, or else the first that it inherits.
    const params = new Map<string, Param>();
    for (const param of required) if (!params.has(param.name)) params.set(param.name, param);
    for (const param of this.params) params.set(param.name, param);
    for (const param of required) checkOverride(this.type.name, params.get(param.name)!, param);

    const notifySlot = this.signals.findSlot('notify')!;
    this.properties = [...params.values()].map((param, index) => {
      const accessors = installProperty(this.#prototypes, param.name, index, inherited.at(index));
      return new Property(param, index, new Route(notifySlot, param.name), accessors);
    });
    for (const property of this.properties) this.#byName.set(property.param.name, property);
    this.defaults = this.properties.map(({ param }) => param.default);
    this.retained = this.properties.filter(
      ({ traits, param }) => traits.free ?? (traits.copy && Object(param.default) === param.default),
    );
    // A property that is declared anew moves to the end.
    const order = [...(this.parent?.constructProperties ?? []), ...this.properties].map(({ param }) => param);
    this.constructProperties = [
      ...new Set([...order.filter((it) => !this.params.includes(it)), ...this.params]),
    ]
      .filter((param) => param.construct && params.get(param.name) === param)
      .map(({ name }) => this.property(name));
  }

  #bindClassHandlers(): void {
    this.signals.bindClassHandlers((name) => methodIn(this.#prototypes.own, name), this.parent?.signals);
    const [root] = this.#ancestry();
    const [own, standard] = [this, root].map(
      (it) => (it.javaScriptClass as Dispatching).dispatchPropertiesChanged,
    );
    const dispatcher = own === standard ? null : own.bind(this.javaScriptClass);
    for (const property of this.properties) property.dispatcher = dispatcher;
    this.hasNotifyHandler = dispatcher !== null || this.signals.findSlot('notify')!.classHandler !== null;
  }

  /** The detail of `notify` must name a property, in any spelling. */
  #canonicalDetail({ name }: Signal, detail: string): string {
    return name === 'notify' ? this.property(detail).param.name : detail;
  }

  findProperty(name: string): Property | undefined {
    checkString('The name of a property', name);
    return this.#byName.get(canonicalName(name));
  }

  property(name: string): Property {
    const property = this.#byName.get(name) ?? this.findProperty(name);
    if (property === undefined) throw unknownName(this.type.name, 'property', name, this.#byName.keys());
    return property;
  }

  givenProperty(name: string, position: number): Property {
    const lastGiven = this.#lastGiven;
    if (position < lastGiven.length && lastGiven[position].name === name) return lastGiven[position];
    return (lastGiven[position] = this.property(name));
  }

  create(properties: object | undefined): unknown {
    return (this.javaScriptClass as Constructor & { 'new'(properties?: object): unknown }).new(properties);
  }

  override initialize(): void {
    // The parent's classInit() may need this class, and so set it up.
    if (!this.isInitialized && this.type.isRegistered) this.parent?.initialize();
    super.initialize();
  }

  protected runInitializers(): void {
    const target = this.javaScriptClass;
    for (const ancestor of this.#ancestry()) ancestor.callHook('baseInit', target);
    for (const implemented of this.#interfaces) {
      implemented.initialize();
      implemented.callHook('baseInit', target);
    }
    this.callHook('classInit');
    for (const { javaScriptClass } of this.#interfaces) this.callHook('interfaceInit', javaScriptClass);
    this.#bindClassHandlers();
  }

  protected runFinalizers(): void {
    const target = this.javaScriptClass;
    finish([
      ...this.#interfaces.flatMap((implemented) => [
        () => this.callHook('interfaceFinalize', implemented.javaScriptClass),
        () => implemented.callHook('baseFinalize', target),
      ]),
      () => this.callHook('classFinalize'),
      () => finishEach(this.#ancestry().reverse(), (ancestor) => ancestor.callHook('baseFinalize', target)),
    ]);
  }

  /** The root first, and this class last. */
  #ancestry(): ObjectClass[] {
    return [...(this.parent ? this.parent.#ancestry() : []), this];
  }
}

function makeClass(constructor: Constructor): ObjectClass {
  if (Object.prototype.isPrototypeOf.call(SignalEmitter, constructor)) return new ObjectClass(constructor);
  throw mustBe("The 'this' of a static method of GObject", 'a class that extends GObject', constructor);
}

let lastUsed: ObjectClass | null = null;

/** @internal */
export function classOf(constructor: Constructor): ObjectClass {
  // The same class is often wanted many times in a row.
  if (lastUsed !== null && lastUsed.javaScriptClass === constructor && lastUsed.isReady === true)
    return lastUsed;
  return (lastUsed = registrationOf(constructor, makeClass));
}
