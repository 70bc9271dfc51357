import { messageOf } from '../message/in-flight.js';
import { shouldPreload } from '../runtime/lambda-init.js';
import { preloadDefaultLogger } from '../telemetry/logging.js';
import type { ReadSettings } from './read-options.js';
import { warmUpReading } from './warm-up.js';

/**
 * In Lambda's init phase, loads the SDK and makes the S3 client, unless `preload` is `false`. Call it where a handler
 * is made. It never throws: a function that cannot load the client logs that, and still handles small messages.
 */
export function preloadInLambda(settings: ReadSettings, preload: boolean | undefined): void {
  if (!shouldPreload(preload)) return;
  settings.s3.preload(settings.log);
  preloadDefaultLogger(settings.log);
  warmUpReading(settings);
}

/** Loads the S3 client if these records need it, so that no time limit of theirs counts that. Never rejects. */
export async function loadClientFor(records: readonly object[], settings: ReadSettings): Promise<void> {
  const { s3, formats, lazy, dropMissing } = settings;
  if (lazy && !dropMissing) return;
  const message = records.map(messageOf).find((each) => each.findPointer(formats)?.pointer?.location);
  // Each download meets a failure again, and reports it for its record.
  await message?.waiting.during(s3.connect()).catch(() => {});
}
