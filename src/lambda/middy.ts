import type { SQSEvent } from 'aws-lambda';
import { type Batch, openBatch } from './batch.js';
import { lambdaSettings, type SqsLargeMessageOptions } from './lambda-options.js';
import { isSettledList } from './response.js';

/** The part of Middy's request that the middleware uses. */
export interface MiddyRequest<Event = unknown> {
  event: Event;
  context: object;
  response: unknown;
  error?: unknown;
}

/** A middleware for Middy 5 to 7. Each hook takes any event, and Middy infers the handler's from the last signature. */
export interface MiddyMiddleware<Event = unknown> {
  before(request: MiddyRequest): Promise<unknown>;
  before(request: MiddyRequest<Event>): Promise<unknown>;
  after(request: MiddyRequest): Promise<void>;
  after(request: MiddyRequest<Event>): Promise<void>;
  onError(request: MiddyRequest): Promise<void>;
  onError(request: MiddyRequest<Event>): Promise<void>;
}

/**
 * Middy middleware that gives the handler payloads in place of pointers. Register it first where you can:
 * a parser then sees real bodies, and payloads are deleted only after every other middleware has finished.
 */
export function sqsLargeMessage(options?: SqsLargeMessageOptions): MiddyMiddleware<SQSEvent>;
/** The same for another type of event, as in `sqsLargeMessage<SNSEvent>()`. */
export function sqsLargeMessage<Event>(options?: SqsLargeMessageOptions): MiddyMiddleware<Event>;
export function sqsLargeMessage(options?: SqsLargeMessageOptions): MiddyMiddleware {
  const settings = lambdaSettings('sqsLargeMessage', options);
  const open = new WeakMap<MiddyRequest, { batch: Batch; event: unknown }>();

  const take = (request: MiddyRequest): Batch | undefined => {
    const state = open.get(request);
    open.delete(request);
    // Earlier middleware pairs our response with the whole batch, even if later middleware has replaced the event.
    if (state && (state.batch.isNarrowed || request.event === state.batch.event)) request.event = state.event;
    return state?.batch;
  };

  return {
    async before(request) {
      const batch = await openBatch(request.event, request.context, settings);
      if (!batch) return undefined;
      if (batch.instead) return batch.finish(batch.instead.response);
      open.set(request, { batch, event: request.event });
      request.event = batch.event;
      batch.enterHandler();
      watchResponse(request, batch, () => open.has(request));
      return undefined;
    },
    async after(request) {
      const { event } = request;
      const batch = take(request);
      if (batch) request.response = await batch.finish(request.response, event);
    },
    async onError(request) {
      const batch = take(request);
      await batch?.abandon(request.error);
      // Another middleware has turned the error into a response, which must name the withheld records too.
      if (batch && request.response !== undefined) request.response = batch.report(request.response);
    },
  };
}

/**
 * When another middleware responds early, Middy skips our hooks. Lambda would then acknowledge the withheld
 * records, so they are added to whatever response is read from the request while the batch is open. And
 * memory is freed when the response is set, which Middy does however the handler ends or is skipped.
 */
function watchResponse(request: MiddyRequest, batch: Batch, isOpen: () => boolean): void {
  // If this middleware is registered twice, the earlier one adds its records last.
  const earlier = Object.getOwnPropertyDescriptor(request, 'response');
  let response: unknown = earlier?.value;
  let reported = false;
  Object.defineProperty(request, 'response', {
    configurable: true,
    enumerable: true,
    set(value: unknown): void {
      response = value;
      reported = false;
      earlier?.set?.(value);
      batch.releaseMemory();
      if ('earlyResponse' in request && isOpen()) batch.skip(value);
    },
    get(): unknown {
      const exists = response !== undefined || 'earlyResponse' in request;
      // A settled list is still to be paired, by index, with the records that the handler saw.
      if (exists && !reported && isOpen() && !isSettledList(response)) {
        response = batch.report(response);
        reported = true;
        earlier?.set?.(response);
      }
      return earlier?.get ? earlier.get() : response;
    },
  });
}
