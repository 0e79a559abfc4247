// ModelObject, the root of the model's classes.
import { markClasses } from '../base/class-marks.js';
import { GObject } from '../object/object.js';

/** The base of whatever a model is made of: its lists, and the items in them. */
export class ModelObject extends GObject {}

markClasses({ ModelObject });
