// What `gloop/object` exports: the object system, which needs neither the addon nor Node.

export { Closure } from './closure/closure.js';
export { Marshal } from './closure/marshal.js';
export { ModelList } from './model/model-list.js';
export { ModelObject } from './model/model-object.js';
export { AbstractSortedList } from './model/sorted-list.js';
export { BindingGroup } from './object/binding-group.js';
export { emitValues } from './object/emit-values.js';
export { Interface } from './object/interface.js';
export { GObject, InitiallyUnowned } from './object/object.js';
export { Param } from './object/param.js';
export { SignalGroup } from './object/signal-group.js';
export { propertiesOf } from './object/snapshot.js';
export { Accumulator, Signal } from './signal/signal.js';
export { signal } from './signal/spec.js';
export { Quark } from './type/quark.js';
export { Type } from './type/type.js';
export { Value } from './type/value.js';

export type { ClosureOptions, Marshaller } from './closure/closure.js';
export type { Binding, BindingOptions } from './object/binding.js';
export type { WeakPointer } from './object/object.js';
export type { ClassLike } from './object/typing.js';
export type { ConnectOptions, HandlerMatch } from './signal/connect.js';
export type { InvocationHint } from './signal/signal.js';
export type { EnumMember } from './type/enum.js';
export type { TypeLike, ValueOf } from './type/type.js';
export type { Variant } from './type/variant.js';

// The declaration files of users' classes and enums refer to these.
export type { Factory as ParamFactory } from './object/param.js';
export type { Declares, Derived } from './object/typing.js';
export type { SignalSpec } from './signal/spec.js';
export type { Enum, Forward } from './type/type.js';
