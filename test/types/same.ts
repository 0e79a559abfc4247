type Equal<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;

/** `same<T>()(value)` compiles only if the value's type is exactly `T`. */
export declare function same<Wanted>(): <Actual>(
  value: Actual,
  ...mismatch: Equal<Actual, Wanted> extends true ? [] : [never]
) => boolean;
