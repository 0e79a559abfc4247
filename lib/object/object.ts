// GObject: its methods for classes, references, data and properties.
import { checkArray, checkFunction } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { mustBe } from '../base/errors.js';
import type { Closure } from '../closure/closure.js';
import type { SignalSpec } from '../signal/spec.js';
import { type DataKey, storedKey } from '../type/quark.js';
import { addTransform, findTransform } from '../type/transform.js';
import { addBuiltin, type Type } from '../type/type.js';
import { fill, type Inspect, typeOfTarget, typeOfValue, Value } from '../type/value.js';
import { assignAll, checkAssignments, read, write } from './access.js';
import { type AnyBindingOptions, Binding, type BindingOptions, checkBindingOptions } from './binding.js';
import { classOf, type ClassSpec } from './class.js';
import { constructObject, newObject } from './construct.js';
import { checkObject, findState, SignalEmitter, stateOf } from './emitter.js';
import { inspectObject } from './inspect.js';
import { emitNotify, notify, thawNotify } from './notify.js';
import { Param } from './param.js';
import { derive } from './registration.js';
import type { ObjectState } from './state.js';
import type {
  ClassLike,
  Constructible,
  Declares,
  Derived,
  InitialValues,
  InstanceOfAll,
  Members,
  None,
  PropertyName,
  PropertyValue,
  SettableValues,
  WritableName,
} from './typing.js';

declare module '../type/type.js' {
  namespace Type {
    /** A `GObject`, or null. A `Value` or a property keeps a reference to it. */
    const OBJECT: Type<GObject | null>;
  }
}

/** Points to an object without keeping it. */
export interface WeakPointer<T> {
  /** The object, or null once it has been disposed or collected. */
  get(): T | null;
}

/**
 * The base of every class with properties and signals.
 *
 * The collector frees an object's memory, so nobody has to call `unref()`. An object that is simply collected runs no
 * clean-up. For timely clean-up, an object starts with one reference. The last to go runs `dispose()` and then
 * `finalize()`, and any later use throws.
 */
export class GObject extends SignalEmitter {
  /**
   * Declares a subclass's properties, signals and interfaces. Extend the class that it returns. `papaNumber` and
   * `papa-number` name the same property or signal.
   *
   * It cannot see a type parameter of the subclass, so what depends on one is a field or an accessor.
   */
  static with<
    Base extends ClassLike,
    Properties extends Record<string, Param> = None,
    Signals extends Record<string, SignalSpec> = None,
    const Implements extends readonly ClassLike[] = [],
  >(
    this: Base,
    spec: ClassSpec<Properties, Signals, Implements>,
  ): Derived<Base, InstanceOfAll<Implements> & Members<Properties, Signals>> {
    return derive(this as never, spec, {
      implements: 'array',
      abstract: 'boolean',
      final: 'boolean',
    }) as never;
  }

  /**
   * The only way to make an object. It checks all the given properties, and then runs:
   *
   * 1. the field initialisers of the whole chain of classes;
   * 2. the setters of the `construct` and `constructOnly` properties, with their defaults if need be;
   * 3. `constructed()`;
   * 4. the setters of the other given properties;
   * 5. the notifications of what was set.
   *
   * A constructor gets no arguments. One that needs any is a compile error, and in plain JavaScript gets undefined.
   *
   * A generic class takes its type argument here. `Box.new()` and even `(Box<string>).new()` give a `Box<any>`, so
   * write `Box.new<Box<string>>()`, best in one static method.
   */
  static new<Instance>(
    this: { readonly prototype: Instance } & Constructible,
    properties?: NoInfer<InitialValues<Instance>>,
  ): Instance;
  static new(properties?: object): object {
    const objectClass = classOf(this);
    // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called on the class.
    const { construct } = this;
    return newObject(objectClass, properties, construct === GObject.construct ? undefined : construct);
  }

  /** The type, registered on first use. Its name is `static typeName`, or else the class name, made unique. */
  static get type(): Type<GObject | null> {
    return classOf(this).type as Type<GObject | null>;
  }

  /** The properties of the class, the inherited ones first. */
  static listProperties(): Param[] {
    const objectClass = classOf(this);
    objectClass.initialize();
    return objectClass.properties.map(({ param }) => param);
  }

  /** The property of this name, or null. */
  static findProperty(name: string): Param | null {
    const objectClass = classOf(this);
    objectClass.initialize();
    return objectClass.findProperty(name)?.param ?? null;
  }

  /**
   * Makes an object and sets its construct properties: the first two steps of `new()`. An override may change them. For
   * a singleton, it may return an existing object with a new reference, whose `constructed()` does not run again.
   */
  protected static construct(properties: Record<string, unknown>): GObject {
    return constructObject(classOf(this), properties) as GObject;
  }

  /**
   * Emits `notify` for each of the properties that have changed together. An override sees every change of an
   * instance, those of one freeze or `set()` in one call, and chains up with the ones that are to be told.
   */
  protected static dispatchPropertiesChanged(object: GObject, params: readonly Param[]): void {
    const subject = 'dispatchPropertiesChanged()';
    const state = checkObject(`The object of ${subject}`, object).checkAlive(subject);
    checkArray(`The properties of ${subject}`, 'an array of Params', params);
    const changed = Array.from(params, (param) => {
      if (param instanceof Param) return state.class.property(param.name);
      throw mustBe(`A property of ${subject}`, 'a Param', param);
    });
    emitNotify(state, changed);
  }

  /**
   * Runs as this class and each subclass is set up, which is when it is first needed. An ancestor's runs before a
   * descendant's.
   */
  protected static baseInit?(target: ClassLike): void;

  /** Runs once, after `baseInit()`. A subclass does not inherit it. */
  protected static classInit?(): void;

  /** Runs after `classInit()`, for each interface that the class names in `implements`. */
  protected static interfaceInit?(implemented: ClassLike): void;

  /** Undoes `interfaceInit()`, when the type is unregistered. */
  protected static interfaceFinalize?(implemented: ClassLike): void;

  /** Undoes `classInit()`, when the type is unregistered. */
  protected static classFinalize?(): void;

  /** Undoes `baseInit()`, when the type of its target is unregistered. */
  protected static baseFinalize?(target: ClassLike): void;

  /** Runs once the construct properties are set. An override chains up. */
  protected constructed(): void {}

  /**
   * Lets go of other objects. It may run more than once. An override chains up last: this one sets stored object
   * properties to null, disconnects the handlers, invalidates the watched closures, ends the bindings and tells the
   * weak references.
   */
  protected dispose(): void {
    stateOf(this).detach();
  }

  /** Runs once, at the very end. Properties and data can still be read. An override chains up last. */
  protected finalize(): void {
    stateOf(this).clearData();
  }

  /** The number of references: 0 once the object is finalized. */
  get refCount(): number {
    return stateOf(this).refCount;
  }

  /** Adds a reference. */
  ref(): this {
    stateOf(this).checkAlive('ref()').refCount++;
    return this;
  }

  /** Gives up a reference. */
  unref(): void {
    stateOf(this).checkAlive('unref()').release();
  }

  /** Gives up a reference at the end of a `using` block, unless the object is already finalized. */
  [Symbol.dispose](): void {
    stateOf(this).release();
  }

  /** Whether one of the references belongs to nobody yet, as the first of an `InitiallyUnowned` does. */
  get isFloating(): boolean {
    return stateOf(this).extras?.isFloating ?? false;
  }

  /** Takes over the floating reference, or adds a reference if there is none. */
  refSink(): this {
    const state = stateOf(this).checkAlive('refSink()');
    if (state.extras?.isFloating) state.extras.isFloating = false;
    else state.refCount++;
    return this;
  }

  /** Makes one of the references a floating one. */
  forceFloating(): void {
    stateOf(this).checkAlive('forceFloating()').useExtras().isFloating = true;
  }

  /** Runs `dispose()` now, whatever references remain: the way to break a cycle of them. */
  runDispose(): void {
    stateOf(this).checkAlive('runDispose()').runDispose();
  }

  /** Adds a function to call when the object is next disposed. */
  weakRef(callback: (object: this) => void): void {
    checkFunction('The argument of weakRef()', callback);
    stateOf(this).checkAlive('weakRef()').addWeakRef(callback);
  }

  /** Undoes one `weakRef()`. */
  weakUnref(callback: (object: this) => void): void {
    checkFunction('The argument of weakUnref()', callback);
    const state = stateOf(this).checkPresent('weakUnref()');
    if (!state.removeWeakRef(callback))
      throw new TypeError(`This ${state.class.type.name} has no such weak reference`);
  }

  /** A pointer that holds neither a reference nor the object's memory, and is cleared when the object is disposed. */
  weakPointer(): WeakPointer<this> {
    return pointTo(stateOf(this).checkAlive('weakPointer()')) as WeakPointer<this>;
  }

  /** Invalidates a closure when the object is disposed, and holds a reference to the object while the closure runs. */
  watchClosure(closure: Closure): void {
    stateOf(this).checkAlive('watchClosure()').watchClosure(closure);
  }

  /** The data that is kept under a key, or undefined. */
  getData(key: DataKey): unknown {
    const stored = storedKey(key);
    return stateOf(this).checkPresent('getData()').extras?.data?.get(stored)?.value;
  }

  /**
   * Keeps data under a string, a symbol or a `Quark`; undefined removes it. `destroy` runs when it is replaced, removed
   * or finalized.
   */
  setData<T>(key: DataKey, value: T, destroy?: (value: T) => void): void {
    if (destroy !== undefined) checkFunction('destroy', destroy);
    stateOf(this).checkPresent('setData()').setData(storedKey(key), value, destroy);
  }

  /** Removes the data under a key without destroying it, and returns it. */
  stealData(key: DataKey): unknown {
    const data = stateOf(this).checkPresent('stealData()').extras?.data;
    const stored = storedKey(key);
    const entry = data?.get(stored);
    data?.delete(stored);
    return entry?.value;
  }

  /** Reads several properties, into a record with the given names as its keys. */
  get<P, const Name extends string>(
    this: Declares<P>,
    ...names: PropertyName<P, Name>[]
  ): { [Key in Name]: PropertyValue<P, Key> };
  get(...names: string[]): Record<string, unknown> {
    const state = stateOf(this).checkPresent('get()');
    const properties = names.map((name) => state.class.property(name));
    return Object.fromEntries(properties.map((it, index) => [names[index], read(state, it, it.getter)]));
  }

  /** Sets several properties. All are checked before any is set, and all are set before any notifies. */
  set<P>(this: Declares<P>, values: NoInfer<SettableValues<P>>): void;
  set(values: object): void {
    const state = stateOf(this).checkPresent('set()');
    assignAll(state, checkAssignments(state.class, values, false));
  }

  /** Reads a property into a `Value`, through a transform if need be, and returns that. An unset one takes its type. */
  getProperty<P, Name extends string, T = PropertyValue<P, Name>>(
    this: Declares<P>,
    name: PropertyName<P, Name>,
    target?: Value<T>,
  ): Value<T>;
  getProperty(name: string, target = new Value()): Value {
    const state = stateOf(this).checkPresent('getProperty()');
    const property = state.class.property(name);
    const { valueType } = property.param;
    const convert = converter(
      property.param,
      valueType,
      typeOfTarget('The target of getProperty()', target, valueType),
    );
    return fill(target, valueType, convert(read(state, property, property.getter)));
  }

  /** Sets a property from a `Value`, through a transform if need be. */
  setProperty<P, Name extends string>(this: Declares<P>, name: WritableName<P, Name>, value: Value): void;
  setProperty(name: string, value: Value): void {
    const state = stateOf(this).checkPresent('setProperty()');
    const property = state.class.property(name);
    const { param } = property;
    const convert = converter(param, typeOfValue('The value of setProperty()', value), param.valueType);
    write(state, property, property.setter, convert(value.get()));
  }

  /** Emits `notify` for a property: for one that is read-only, or has `explicitNotify`. */
  notify<P, Name extends string>(this: Declares<P>, name: PropertyName<P, Name>): void;
  notify(name: string): void {
    const state = stateOf(this).checkPresent('notify()');
    const property = state.class.property(name);
    if (property.param.readable) notify(state, property);
  }

  /** Holds `notify` back until `thawNotify()` has been called as many times. */
  freezeNotify(): void {
    stateOf(this).checkPresent('freezeNotify()').useExtras().freezeCount++;
  }

  /** Undoes one `freezeNotify()`. The last emits `notify` once for each property that changed, in reverse order. */
  thawNotify(): void {
    thawNotify(stateOf(this).checkPresent('thawNotify()'));
  }

  /**
   * Keeps a property of `target` in step with one of this object. A number out of the target's range is clamped. With
   * no transform among the options, the two types need a standard or a registered one, or else it throws.
   */
  bindProperty<P, Name extends string, Q, TargetName extends string>(
    this: Declares<P>,
    name: PropertyName<P, Name>,
    target: Declares<Q>,
    targetName: WritableName<Q, TargetName>,
    options?: NoInfer<BindingOptions<PropertyValue<P, Name>, PropertyValue<Q, TargetName>, Closure>>,
  ): Binding;
  bindProperty(name: string, target: unknown, targetName: string, options: AnyBindingOptions = {}): Binding {
    const from = stateOf(this).checkAlive('bindProperty()');
    const to = checkObject('The target of bindProperty()', target).checkAlive('bindProperty()');
    const source = { state: from, property: from.class.property(name) };
    const end = { state: to, property: to.class.property(targetName) };
    checkBindingOptions('bindProperty()', options);
    return new Binding(source, end, options);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](
    depth: number | null,
    options: object,
    inspect: Inspect,
  ): unknown {
    const state = findState(this);
    return state ? inspectObject(state, depth, options, inspect) : this;
  }
}

/** A `GObject` whose first reference is floating: whatever takes it in calls `refSink()`, and so comes to own it. */
export class InitiallyUnowned extends GObject {
  /** @internal */
  static readonly typeName = 'GInitiallyUnowned';

  protected constructor() {
    super();
    this.forceFloating();
  }
}

markClasses({ GObject, InitiallyUnowned });
addBuiltin(GObject.type, 'OBJECT');
addBuiltin(InitiallyUnowned.type);
addTransform(GObject.type, GObject.type, (object, _from, to) => (to.accepts(object) ? object : null));

function pointTo(state: ObjectState): WeakPointer<object> {
  const { generation } = state.useExtras();
  const target = new WeakRef(state);
  return {
    get() {
      const present = target.deref();
      return present?.isCurrent(generation) ? present.object : null;
    },
  };
}

function converter(param: Param, from: Type, to: Type): (content: unknown) => unknown {
  const transform = findTransform(from, to);
  if (transform) return (content) => transform(content as never, from, to);
  throw new TypeError(`Cannot convert ${from.name} to ${to.name} for ${String(param)}`);
}
