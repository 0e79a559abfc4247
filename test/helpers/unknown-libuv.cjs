// Preloaded, this makes Node look like a build whose libuv gloop doesn't recognize, so that it takes the plain host.
Object.defineProperty(process.versions, 'uv', { value: '2.0.0' });
