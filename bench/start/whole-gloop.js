// The same service, in a program that imports `gloop` too.
import 'gloop';
import './gloop.js';
