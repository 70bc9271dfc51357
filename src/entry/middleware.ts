import { type MiddlewareFactory, middlewareOver } from '../lambda/middy.js';
import { accessThrough } from '../store/s3-access.js';

export type { SqsLargeMessageOptions } from '../lambda/lambda-options.js';

/**
 * Middy middleware that gives the handler payloads in place of pointers. Register it first where you can:
 * a parser then sees real bodies, and payloads are deleted only after every other middleware has finished.
 */
export const sqsLargeMessage: MiddlewareFactory = /* @__PURE__ */ middlewareOver(accessThrough);
