// What is known of one interface, and its set-up and take-down.
import { checkString } from '../base/checks.js';
import { finish } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import type { SignalSpec } from '../signal/spec.js';
import { toType, Type } from '../type/type.js';
import type { Constructor } from './layout.js';
import type { Param } from './param.js';
import { type MemberSpec, Registration } from './registration.js';
import type { ClassLike } from './typing.js';

/** What `Interface.with()` takes. A class that doesn't meet `requires` and `methods` fails at its first use. */
export interface InterfaceSpec<
  Properties = Record<string, Param>,
  Signals = Record<string, SignalSpec>,
  Requires = readonly ClassLike[],
> extends MemberSpec<Properties, Signals> {
  /** The class and the interfaces that an implementer must also be. */
  requires?: Requires;
  /** The methods that an implementer must supply. Declare their signatures as `abstract` in the body. */
  methods?: readonly string[];
}

/** @internal */
export class InterfaceClass extends Registration {
  readonly requiredMethods: readonly string[];

  constructor(constructor: Constructor, spec: InterfaceSpec) {
    const subject = `Interface ${constructor.name}`;
    const { requires = [], methods = [] } = spec;
    for (const name of methods) checkString(`A name in the 'methods' of ${constructor.name}`, name);
    super(constructor, spec, {
      parent: Type.INTERFACE,
      prerequisites: prerequisitesOf(subject, requires),
    });
    this.requiredMethods = methods;
  }

  get properties(): readonly Param[] {
    return this.params;
  }

  /** The methods and accessors of the interface's body. */
  get defaults(): [string | symbol, PropertyDescriptor][] {
    const { prototype } = this.javaScriptClass;
    const keys = Reflect.ownKeys(prototype).filter((key) => key !== 'constructor');
    return keys.map((key) => [key, Object.getOwnPropertyDescriptor(prototype, key)!]);
  }

  create(): never {
    throw new TypeError(`${this.type.name} is an interface: construct a class that implements it`);
  }

  protected runInitializers(): void {
    this.callHook('baseInit', this.javaScriptClass);
    this.callHook('defaultInit');
  }

  protected runFinalizers(): void {
    finish([
      () => this.callHook('defaultFinalize'),
      () => this.callHook('baseFinalize', this.javaScriptClass),
    ]);
  }
}

/** The given prerequisites, and theirs. Every interface requires `GObject`. */
function prerequisitesOf(subject: string, requires: readonly ClassLike[]): Type[] {
  const types = Array.from(requires, (like) => {
    const type = toType(`A prerequisite of ${subject}`, like);
    if (type.isA(Type.OBJECT)) return type;
    throw new TypeError(`A prerequisite of ${subject} must be a class or an interface, got ${type.name}`);
  });
  const all = [...new Set([Type.OBJECT, ...types.flatMap((type) => [...type.prerequisites, type])])];
  const classes = all.filter((type) => !type.isInterface).sort((a, b) => b.depth - a.depth);
  const unrelated = classes.find((type) => !classes[0].isA(type));
  if (unrelated)
    throw new TypeError(`${subject} cannot require both ${classes[0].name} and ${unrelated.name}`);
  return [classes[0], ...all.filter((type) => type.isInterface)];
}

/** @internal What is known of an entry of `implements`. Asking an interface for its type registers it. */
export function implementedInterface(like: ClassLike): InterfaceClass {
  const classed = typeof like === 'function' ? (like as Partial<ClassLike>).type?.classed : undefined;
  if (classed instanceof InterfaceClass) return classed;
  throw mustBe('An interface', 'a class that extends Interface', like);
}
