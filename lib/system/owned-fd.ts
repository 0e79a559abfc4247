// Descriptors that gloop has to close, whatever becomes of their holder.
import { Resource } from '../base/resource.js';
import { addon } from './addon.js';

/** A descriptor of our own, which is also closed if its thread is terminated. */
export class OwnedFd extends Resource {
  /** `kind` is one of `FdKind`. Its maker knows that, which spares a channel asking the kernel. */
  constructor(
    readonly fd: number,
    readonly kind?: number,
  ) {
    super(closer(fd));
    addon.own(fd);
  }
}

function closer(fd: number): () => void {
  return () => addon.close(fd);
}
