// The environment variables that a service manager sets for one process.

/** Reads variables and removes them, so that no child takes them for its own. */
export function takeVariables(...names: string[]): (string | undefined)[] {
  return names.map((name) => {
    const value = process.env[name];
    delete process.env[name];
    return value;
  });
}
