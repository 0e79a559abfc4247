// The program that is bundled. It prints "ok", or throws.
import * as gloop from 'gloop';
import { GObject } from 'gloop/object';
import exercise from './exercise.js';

if (GObject !== gloop.GObject) throw new Error('The entry points have different classes');
exercise(gloop).then(() => console.log('ok'));
