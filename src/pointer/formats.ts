import { aws, awsLegacy } from './formats/aws.js';
import { bareObject } from './formats/bare-object.js';
import { bigPayload } from './formats/big-payload.js';
import { dvla } from './formats/dvla.js';
import { own } from './formats/own.js';
import { squiss } from './formats/squiss.js';
import type { TOOLKIT } from './formats/toolkit.js';

/** Every format that is read by default, in the order tried. A new format is a file in `formats/` and an entry here. */
export const FORMATS = [aws, awsLegacy, bareObject, dvla, squiss, bigPayload, own] as const;

/** The name of a pointer format. */
export type PointerFormat = (typeof FORMATS)[number]['name'] | typeof TOOLKIT;

/** The marker attributes of these formats, which senders reserve. */
export const MARKERS: readonly string[] = [...new Set(FORMATS.flatMap((format) => format.markers))];
