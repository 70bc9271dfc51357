import { type MiddlewareFactory, middlewareOver } from '../lambda/middy.js';
import { accessThrough } from '../store/s3-access.js';

export type { SqsLargeMessageOptions } from '../lambda/lambda-options.js';

/**
 * Middy middleware that gives the handler payloads in place of pointers. Register it after Powertools' Logger, Tracer and
 * Metrics, and before all other middleware: a parser then sees real bodies, and payloads are deleted only after it has ended.
 */
export const sqsLargeMessage: MiddlewareFactory = /* @__PURE__ */ middlewareOver(accessThrough);
