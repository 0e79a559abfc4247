// For runtimes other than Node: the object system works, and the loop says why it can't.
import { GObject, Param } from 'gloop/object';

class Door extends GObject.with({ properties: { width: Param.int() } }) {}
const door = Door.new();
door.connect('notify::width', () => console.log(`width ${door.width}`));
door.width = 2;

await import('gloop').catch(({ code, message }) => console.log(`${code}: ${message}`));
