// Standing for a class that is still to be declared.

/** The class that a `Type.forward()` stands for is needed, and does not exist yet. */
class UndeclaredError extends TypeError {}

/** What `Type.forward()` returns. */
export class ForwardType<Like, Resolved> {
  readonly #resolve: () => Like | undefined;
  readonly #toType: (subject: string, like: Like) => Resolved;

  constructor(resolve: () => Like | undefined, toType: (subject: string, like: Like) => Resolved) {
    this.#resolve = resolve;
    this.#toType = toType;
  }

  get type(): Resolved {
    const problem = 'Type.forward() stands for a class that is not declared yet';
    let like;
    try {
      like = this.#resolve();
    } catch (cause) {
      if (!(cause instanceof ReferenceError)) throw cause;
      throw new UndeclaredError(`${problem}: ${cause.message}`, { cause });
    }
    // In CommonJS and in bundles, a class is undefined until it is declared.
    if (like === undefined) throw new UndeclaredError(`${problem}: its function gave undefined`);
    return this.#toType('The result of the function given to Type.forward()', like);
  }
}

/**
 * Whether a declaration has to wait for this type until its own class is first used. Besides the result
 * of `Type.forward()`, that goes for a class which needs one that is still to be declared.
 */
export function isForward(like: unknown): boolean {
  if (like instanceof ForwardType) return true;
  try {
    if (typeof like === 'function') void (like as { type?: unknown }).type;
    return false;
  } catch (error) {
    if (error instanceof UndeclaredError) return true;
    throw error;
  }
}
