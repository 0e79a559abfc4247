// What the promise forms of sources share.
import { checkOptions } from '../base/checks.js';
import { addSource, SOURCE_OPTIONS, type SourceOptions } from './add.js';
import { cutShort } from './lifetime.js';
import { MainContext } from './main-context.js';
import { type Source, whenDestroyed } from './source.js';

/**
 * @internal Attaches a source, to the thread-default context unless another is given, and resolves to the arguments
 * of its first dispatch. It rejects if there is none.
 */
export async function firstDispatch<Args extends unknown[]>(
  create: () => Source<Args>,
  options: SourceOptions,
): Promise<Args> {
  const { context = MainContext.threadDefault(), signal } = checkOptions('a wait', options, SOURCE_OPTIONS);
  const args = await new Promise<Args | null>((resolve) => {
    const source = addSource(create(), (...args: Args) => resolve(args), { ...options, context });
    whenDestroyed(source, () => resolve(null));
  });
  if (args === null) throw cutShort(signal);
  return args;
}
