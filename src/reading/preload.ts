import type { ReadSettings } from './read-options.js';

/**
 * Inside Lambda, loads what reading a payload needs and makes the S3 client, unless `preload` is `false`. Call it
 * where a handler is made, which is in the init phase. It never throws.
 */
export function preloadInLambda(settings: ReadSettings, preload: boolean | undefined): void {
  if (preload === false || !process.env.AWS_LAMBDA_INITIALIZATION_TYPE) return;
  Promise.all([import('./load-batch.js'), settings.s3.connect()]).catch((error: unknown) =>
    settings.log('error', 'The S3 client cannot be loaded, so every large message will fail.', { error }),
  );
}
