// Starts addon.js from a CommonJS top level, the only place from which Node's loop can be turned.
require('./addon.js');
