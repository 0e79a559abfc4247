// SignalGroup: handlers that move together from one object to the next.
import { type Callback, checkOptions } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish, finishEach } from '../base/cleanup.js';
import { type Closure, closureOptions, type ClosureOptions } from '../closure/closure.js';
import { connect, toClosure } from '../signal/connect.js';
import { handlerById } from '../signal/emitter.js';
import type { Handler } from '../signal/handlers.js';
import { signal, type SignalSpec } from '../signal/spec.js';
import { type SignalKey, SignalTable } from '../signal/table.js';
import { toType, type Type } from '../type/type.js';
import { ObjectClass } from './class.js';
import { stateOf } from './emitter.js';
import { checkFollowed, Followed } from './followed.js';
import { GObject } from './object.js';
import { Param } from './param.js';
import type { ObjectState } from './state.js';
import type { ClassLike, ConnectedHandler, Declares, Derived, SignalName } from './typing.js';

/** The options of `connectTarget()`. */
interface GroupHandlerOptions<Data = unknown> extends ClosureOptions<Data> {
  /** Runs the handler after the class handler of the `'last'` stage. */
  after?: boolean;
}

interface Member {
  readonly key: SignalKey;
  readonly closure: Closure;
  readonly after: boolean;
  /** Its connection to the present target. */
  handler?: Handler;
}

/** Its type leaves the member `target` to the subclass, which knows the class of the target. */
const SignalGroupBase: Derived<
  typeof GObject,
  Declares<
    {
      /** The class or the interface that every target is an instance of. */
      targetType: Param<Type, true, true>;
      target: Param<GObject | null, true, false>;
    },
    {
      /** The group has a new target. */
      bind: SignalSpec<[target: GObject], void, false>;
      /** The old target has gone. */
      unbind: SignalSpec<[], void, false>;
    }
  > & { readonly targetType: Type }
> = GObject.with({
  properties: () => ({
    targetType: Param.gtype({ isA: GObject, constructOnly: true }),
    target: Param.object(GObject),
  }),
  signals: () => ({ bind: signal({ params: [GObject] }), unbind: signal() }),
});

/**
 * Handlers that are connected to whichever object is the `target`. The group holds no reference to it, and the property
 * becomes null when it is disposed. Until the group ends, it keeps its objects from the collector. Disposing of the
 * group disconnects all its handlers.
 */
export class SignalGroup<Target extends GObject = GObject> extends SignalGroupBase {
  readonly #members = new Set<Member>();
  readonly #target = new Followed(() => finish([() => this.#unbind(), () => this.#tellOfChange()]));
  #blockCount = 0;

  /** Makes a group whose targets are instances of a class or an interface. */
  static for<Target extends GObject>(
    targetClass: ClassLike & { readonly prototype: Target },
  ): SignalGroup<Target> {
    return this.new({
      targetType: toType('The argument of SignalGroup.for()', targetClass),
    }) as SignalGroup<Target>;
  }

  /** The object that the handlers are connected to, or null. It is a property, so it can be bound. */
  get target(): Target | null {
    return this.#target.object as Target | null;
  }

  set target(target: Target | null) {
    const state = checkFollowed('SignalGroup.target', target, this.targetType);
    if (state === this.#target.state) return;
    for (const { key } of this.#members) state?.signals.route(key);
    // A setter that throws doesn't notify by itself, but the target changes whatever a handler throws.
    finish([() => this.#unbind(), () => state && this.#bind(state), () => this.#tellOfChange()]);
  }

  /** Adds a handler for a signal of the target, as `connect()` would. It stays until its closure is invalidated. */
  connectTarget<P, S, Key extends SignalKey, Data = undefined, Swapped extends boolean | undefined = false>(
    this: { readonly target: Declares<P, S> | null },
    signal: SignalName<P, S, Key>,
    handler: NoInfer<ConnectedHandler<S, Key, Target, Data, Swapped>> | Closure,
    options?: GroupHandlerOptions<Data> & { swapped?: Swapped },
  ): void;
  connectTarget(key: SignalKey, handler: Callback | Closure, options: GroupHandlerOptions = {}): void {
    stateOf(this).checkAlive('connectTarget()');
    checkOptions('connectTarget()', options, { ...closureOptions, after: 'boolean' });
    const route = signalTableOf(this.targetType).route(key);
    const { state } = this.#target;
    state?.signals.route(key);
    const closure = toClosure(String(route), handler, options);
    const member: Member = { key, closure, after: options.after ?? false };
    closure.ref().sink();
    closure.addInvalidateNotifier(() => this.#members.delete(member) && closure[Symbol.dispose]());
    this.#members.add(member);
    if (state) this.#connect(state, member);
  }

  /** Keeps the handlers from being called, on this target and later ones, until it is undone as many times. */
  block(): void {
    stateOf(this).checkAlive('block()');
    this.#addBlocks(1);
  }

  /** Undoes one `block()`. */
  unblock(): void {
    stateOf(this).checkAlive('unblock()');
    if (this.#blockCount === 0) throw new TypeError('This SignalGroup is not blocked');
    this.#addBlocks(-1);
  }

  protected override dispose(): void {
    finish([() => this.#unbind(), () => this.#detach(), () => this.#removeMembers(), () => super.dispose()]);
  }

  #addBlocks(count: number): void {
    this.#blockCount += count;
    for (const { handler } of this.#members) {
      if (handler?.isConnected) handler.blockCount = Math.max(0, handler.blockCount + count);
    }
  }

  #connect(state: ObjectState, member: Member): void {
    const id = connect(state, state.signals.route(member.key), member.closure, { after: member.after });
    member.handler = handlerById(state, id)!;
    member.handler.blockCount = this.#blockCount;
  }

  #bind(state: ObjectState): void {
    // A handler of `unbind` may have set another target, or ended this one.
    this.#detach();
    this.#target.follow(state.checkAlive('target'));
    for (const member of this.#members) if (!member.closure.isInvalid) this.#connect(state, member);
    this.emit('bind', state.object as GObject);
  }

  #unbind(): void {
    if (this.#target.state === null) return;
    this.#detach();
    this.emit('unbind');
  }

  #detach(): void {
    this.#target.follow(null);
    for (const member of this.#members) {
      member.handler?.disconnect();
      member.handler = undefined;
    }
  }

  #tellOfChange(): void {
    if (this.refCount > 0) this.notify('target');
  }

  #removeMembers(): void {
    const members = [...this.#members];
    this.#members.clear();
    finishEach(members, ({ closure }) => closure[Symbol.dispose]());
  }
}

markClasses({ SignalGroup });

/** An interface has no table of its own, and only its implementers can check the detail of `notify`. */
function signalTableOf(type: Type): SignalTable {
  return type.classed instanceof ObjectClass
    ? type.classed.signals
    : new SignalTable(type, (_, detail) => detail);
}
