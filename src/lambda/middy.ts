import type { Invocation } from '../reading/limits.js';
import { type Batch, openBatch } from './batch.js';
import { lambdaSettings, type SqsLargeMessageOptions } from './lambda-options.js';
import { isSettledList } from './response.js';

/** The part of Middy's request that the middleware uses. */
export interface MiddyRequest {
  event: unknown;
  context: object;
  response: unknown;
}

/** A middleware for Middy 5 to 7. */
export interface MiddyMiddleware {
  before(request: MiddyRequest): Promise<unknown>;
  after(request: MiddyRequest): Promise<void>;
  onError(request: MiddyRequest): Promise<void>;
}

/**
 * Middy middleware that gives the handler payloads in place of pointers. Register it first where you can:
 * it then deletes payloads only after every other middleware has finished.
 */
export function sqsLargeMessage(options?: SqsLargeMessageOptions): MiddyMiddleware {
  const settings = lambdaSettings('sqsLargeMessage', options);
  const open = new WeakMap<MiddyRequest, { batch: Batch; event: unknown }>();

  const take = (request: MiddyRequest): Batch | undefined => {
    const state = open.get(request);
    open.delete(request);
    if (state && request.event === state.batch.event) request.event = state.event;
    return state?.batch;
  };

  return {
    async before(request) {
      const batch = await openBatch(request.event, request.context as Invocation, settings);
      if (!batch) return undefined;
      if (batch.instead) return batch.finish(batch.instead.response);
      open.set(request, { batch, event: request.event });
      request.event = batch.event;
      if (batch.narrowed) guardResponse(request, batch, () => open.has(request));
      return undefined;
    },
    async after(request) {
      const batch = take(request);
      if (batch) request.response = await batch.finish(request.response);
    },
    async onError(request) {
      const batch = take(request);
      batch?.abandon();
      // Another middleware has turned the error into a response, which must name the withheld records too.
      if (batch && request.response !== undefined) request.response = batch.report(request.response);
    },
  };
}

/**
 * When another middleware responds early, Middy skips our hooks and Lambda would acknowledge the withheld
 * records. So they are added to whatever response is read from the request while the batch is open.
 */
function guardResponse(request: MiddyRequest, batch: Batch, isOpen: () => boolean): void {
  let response = request.response;
  let reported = false;
  Object.defineProperty(request, 'response', {
    configurable: true,
    enumerable: true,
    set(value: unknown): void {
      response = value;
      reported = false;
    },
    get(): unknown {
      const exists = response !== undefined || 'earlyResponse' in request;
      // A settled list is still to be paired, by index, with the records that the handler saw.
      if (exists && !reported && isOpen() && !isSettledList(response)) {
        response = batch.report(response);
        reported = true;
      }
      return response;
    },
  });
}
