// What the compiler knows of a signature. Nothing here exists at run time.

interface Basic {
  y: number;
  n: number;
  q: number;
  i: number;
  u: number;
  d: number;
  h: number;
  x: bigint;
  t: bigint;
  b: boolean;
  s: string;
  o: string;
  g: string;
}

/** How one direction spells the types that may be sent in more forms than they are received in. */
export interface Forms {
  /** `v` */
  variant: unknown;
  /** `ay` */
  bytes: unknown;
  /** `a{ss}` */
  strings: unknown;
  /** Whether containers may be read-only ones. */
  isReadonly: boolean;
}

type Container<F extends Forms, T> = F['isReadonly'] extends true ? Readonly<T> : T;

type Keyed<F extends Forms, Key extends keyof Basic, Value> = Basic[Key] extends string
  ? Container<F, Record<string, Value>>
  : F['isReadonly'] extends true
    ? ReadonlyMap<Basic[Key], Value>
    : Map<Basic[Key], Value>;

/** The first type of a signature, and what follows it. */
type First<S, F extends Forms> = S extends `ay${infer Rest}`
  ? [F['bytes'], Rest]
  : S extends `a{ss}${infer Rest}`
    ? [F['strings'], Rest]
    : S extends `a{${infer Key extends keyof Basic}${infer Rest}`
      ? First<Rest, F> extends [infer Value, `}${infer After}`]
        ? [Keyed<F, Key, Value>, After]
        : false
      : S extends `a${infer Rest}`
        ? First<Rest, F> extends [infer Item, infer After]
          ? [Container<F, Item[]>, After]
          : false
        : S extends `(${infer Rest}`
          ? Sequence<Rest, F> extends [infer Fields extends [unknown, ...unknown[]], `)${infer After}`]
            ? [Container<F, Fields>, After]
            : false
          : S extends `v${infer Rest}`
            ? [F['variant'], Rest]
            : S extends `${infer Code extends keyof Basic}${infer Rest}`
              ? [Basic[Code], Rest]
              : false;

/** As many types as a signature starts with, and what follows them. */
type Sequence<S, F extends Forms, Done extends unknown[] = []> =
  First<S, F> extends [infer Value, infer Rest] ? Sequence<Rest, F, [...Done, Value]> : [Done, S];

/** The values of a signature, as a tuple: `never` if it is not valid, and unknown ones if it is not a literal. */
export type Values<S, F extends Forms> = string extends S
  ? unknown[]
  : Sequence<S, F> extends [infer All extends unknown[], '']
    ? All
    : never;

/** The value of a signature of one type. */
export type Single<S, F extends Forms> = string extends S
  ? unknown
  : First<S, F> extends [infer Value, '']
    ? Value
    : never;
