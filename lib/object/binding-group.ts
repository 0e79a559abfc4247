// BindingGroup: bindings that move together from one source to the next.
import { checkString } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish, finishEach } from '../base/cleanup.js';
import type { Closure } from '../closure/closure.js';
import { toType, Type } from '../type/type.js';
import {
  type AnyBindingOptions,
  Binding,
  type BindingOptions,
  checkBindingOptions,
  conversions,
  type End,
  holdTransforms,
  type PlannedEnd,
  releaseTransforms,
} from './binding.js';
import { ObjectClass } from './class.js';
import { checkObject, stateOf } from './emitter.js';
import { checkFollowed, Followed } from './followed.js';
import { GObject } from './object.js';
import { Param } from './param.js';
import type { ObjectState } from './state.js';
import type {
  ClassLike,
  Declares,
  Derived,
  None,
  PropertyName,
  PropertyValue,
  WritableName,
} from './typing.js';

interface Member {
  readonly name: string;
  readonly target: End;
  readonly options: AnyBindingOptions;
  readonly closures: Closure[];
  /** Takes it out of the group, when its target is disposed. */
  readonly remove: () => void;
  /** Its binding to the present source. */
  binding?: Binding;
}

/** Its type leaves the member `source` to the subclass, which knows the class of the source. */
const BindingGroupBase: Derived<
  typeof GObject,
  Declares<
    {
      /** The class or the interface that every source is an instance of. */
      sourceType: Param<Type, true, true>;
      source: Param<GObject | null, true, false>;
    },
    None
  > & {
    readonly sourceType: Type;
  }
> = GObject.with({
  properties: () => ({
    sourceType: Param.gtype({ isA: GObject, constructOnly: true }),
    source: Param.object(GObject),
  }),
});

/**
 * Bindings from whichever object is the `source`. The group holds no reference to it, and the property becomes null
 * when it is disposed. Until the group ends, it keeps its objects from the collector. Disposing of the group ends all
 * its bindings.
 */
export class BindingGroup<Source extends GObject = GObject> extends BindingGroupBase {
  readonly #members = new Set<Member>();
  readonly #source = new Followed(() => (this.source = null));
  /** Goes up with each change of source, which a transform or a handler may make in the middle of another. */
  #changes = 0;

  /** Makes a group whose sources are instances of a class or an interface. */
  static for<Source extends GObject>(
    sourceClass: ClassLike & { readonly prototype: Source },
  ): BindingGroup<Source> {
    return this.new({
      sourceType: toType('The argument of BindingGroup.for()', sourceClass),
    }) as BindingGroup<Source>;
  }

  /**
   * The object whose properties are copied, or null. A new one's are copied at once. It is a property, so it can be
   * bound.
   */
  get source(): Source | null {
    return this.#source.object as Source | null;
  }

  set source(source: Source | null) {
    const state = checkFollowed('BindingGroup.source', source, this.sourceType);
    if (state === this.#source.state) return;
    for (const { name, target, options } of this.#members)
      if (state) checkBinding(state, name, target, options);
    // A setter that throws doesn't notify by itself, but the source changes whatever a first copy throws.
    finish([() => this.#follow(state), () => this.notify('source')]);
  }

  /** Keeps a property of `target` in step with one of the source, as `bindProperty()` does with `syncCreate`. */
  bind<P, Name extends string, Q, TargetName extends string>(
    this: { readonly source: Declares<P> | null },
    name: PropertyName<P, Name>,
    target: Declares<Q>,
    targetName: WritableName<Q, TargetName>,
    options?: NoInfer<BindingOptions<PropertyValue<P, Name>, PropertyValue<Q, TargetName>, Closure>> & {
      syncCreate?: true;
    },
  ): void;
  bind(name: string, object: unknown, targetName: string, options: AnyBindingOptions = {}): void {
    stateOf(this).checkAlive('bind()');
    checkString('The name of a property', name);
    const state = checkObject('The target of bind()', object).checkAlive('bind()');
    const target = { state, property: state.class.property(targetName) };
    checkBindingOptions('bind()', options);
    if (options.syncCreate === false)
      throw new TypeError("Option 'syncCreate' of bind() cannot be false: a group always copies at once");
    const { classed } = this.sourceType;
    if (this.sourceType !== Type.OBJECT && classed instanceof ObjectClass)
      checkBinding({ class: classed }, name, target, options);
    const source = this.#source.state;
    if (source) checkBinding(source, name, target, options);

    const member: Member = {
      name,
      target,
      options: { ...options, syncCreate: false },
      closures: holdTransforms(options),
      remove: () => this.#remove(member),
    };
    this.#members.add(member);
    state.addWeakRef(member.remove);
    if (source) this.#connect(source, member);
  }

  protected override dispose(): void {
    this.#source.follow(null);
    finish([() => finishEach([...this.#members], (member) => this.#remove(member)), () => super.dispose()]);
  }

  #follow(state: ObjectState | null): void {
    const change = ++this.#changes;
    const members = [...this.#members];
    this.#source.follow(state);
    for (const { binding } of members) binding?.unbind();
    finishEach(members, (member) => {
      if (state && change === this.#changes && this.#members.has(member)) this.#connect(state, member);
    });
  }

  /** The binding is kept before its first copy, so that it can be ended from there, and outlives an error in it. */
  #connect(state: ObjectState, member: Member): void {
    const source = { state, property: state.class.property(member.name) };
    member.binding = new Binding(source, member.target, member.options);
    member.binding.sync();
  }

  #remove(member: Member): void {
    if (!this.#members.delete(member)) return;
    member.target.state.removeWeakRef(member.remove);
    member.binding?.unbind();
    releaseTransforms(member.closures);
  }
}

markClasses({ BindingGroup });

function checkBinding(
  state: PlannedEnd['state'],
  name: string,
  target: End,
  options: AnyBindingOptions,
): void {
  conversions({ state, property: state.class.property(name) }, target, options);
}
