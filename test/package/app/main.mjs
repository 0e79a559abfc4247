// The program that is bundled. It prints "ok", or throws.
import * as gloop from 'gloop';
import { BusInterface } from 'gloop/dbus';
import { GObject } from 'gloop/object';
import exercise from './exercise.js';

if (GObject !== gloop.GObject) throw new Error('The entry points have different classes');
// It throws if the interface is of another instance of the object system.
GObject.with({ implements: [BusInterface.define('org.example.Empty', {})] });
exercise(gloop).then(() => console.log('ok'));
