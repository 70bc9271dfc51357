import type { SQSEvent } from 'aws-lambda';
import { deferred } from '../base/deferred.js';
import { type LambdaBatch, runInLambda } from './lambda-batch.js';
import type { AccessFor, LambdaSettings, SqsLargeMessageOptions } from './lambda-options.js';
import { addWithheld, skipRun } from './others-response.js';
import { isStatusList } from './read-response.js';
import { settingsWithWarmUp } from './warm-up.js';

/** The part of Middy's request that the middleware uses. */
export interface MiddyRequest<Event = unknown> {
  event: Event;
  context: object;
  response: unknown;
  error?: unknown;
}

/** A run that waits for Middy to call the handler. */
interface OpenRun {
  batch: LambdaBatch;
  /** Hands the run what the handler returned or threw, and gives its answer. */
  resume(result: unknown): Promise<unknown>;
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

export interface MiddlewareFactory<Options = SqsLargeMessageOptions> {
  (options?: Options): MiddyMiddleware<SQSEvent>;
  /** For another type of event, as in `sqsLargeMessage<SNSEvent>()`. */
  <Event>(options?: Options): MiddyMiddleware<Event>;
}

export function middlewareOver(accessFor: AccessFor): MiddlewareFactory {
  return (options?: SqsLargeMessageOptions) =>
    middleware(settingsWithWarmUp('sqsLargeMessage', options, accessFor));
}

function middleware(settings: LambdaSettings): MiddyMiddleware {
  const open = new WeakMap<MiddyRequest, OpenRun>();

  return {
    async before(request) {
      // It is registered twice.
      if (open.has(request)) return undefined;
      const { event } = request;
      const [called, result] = [deferred<[unknown, LambdaBatch?]>(), deferred<unknown>()];
      let left: unknown;
      const answer = runInLambda(event, request.context, settings, {
        isInMiddy: true,
        differences: { runsParts: false },
        eventLeft: () => left,
        handle(visible, batch) {
          called.resolve([visible, batch]);
          return batch && result.promise;
        },
      });
      const call = await Promise.race([called.promise, answer.then(() => undefined)]);
      if (!call) return cleanUpPowertools(request).then(() => answer);
      const [visible, batch] = call;
      if (!batch) return undefined;
      const resume = (value: unknown): Promise<unknown> => {
        open.delete(request);
        left = request.event;
        // Earlier middleware pairs our response with the whole batch, even if later middleware has replaced the event.
        if (batch.isNarrowed || left === visible) request.event = event;
        result.resolve(value);
        return answer;
      };
      open.set(request, { batch, resume });
      request.event = visible;
      batch.enterHandler();
      watchResponse(request, batch, () => open.has(request));
      return undefined;
    },
    async after(request) {
      const run = open.get(request);
      if (run) request.response = await run.resume(request.response);
    },
    async onError(request) {
      const run = open.get(request);
      if (!run) return;
      await run.resume(Promise.reject(request.error)).catch(() => {});
      // Another middleware has turned the error into a response, which must name the withheld records too.
      if (request.response !== undefined) request.response = addWithheld(run.batch, request.response);
    },
  };
}

/** After an early response Middy runs no `after`. For that case Powertools' middleware leaves its own on the request. */
async function cleanUpPowertools(request: MiddyRequest & { internal?: object }): Promise<void> {
  for (const [name, cleanUp] of Object.entries(request.internal ?? {}).reverse())
    if (name.startsWith('powertools-for-aws.') && typeof cleanUp === 'function') await cleanUp(request);
}

/**
 * When another middleware responds early, Middy skips our hooks. Lambda would then acknowledge the withheld
 * records, so they are added to whatever response is read from the request while the batch is open. And
 * memory is freed when the response is set, which Middy does however the handler ends or is skipped.
 */
function watchResponse(request: MiddyRequest, batch: LambdaBatch, isOpen: () => boolean): void {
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
      if ('earlyResponse' in request && isOpen()) skipRun(batch, value);
    },
    get(): unknown {
      const exists = response !== undefined || 'earlyResponse' in request;
      // A list of statuses is still to be paired, by index, with the records that the handler saw.
      if (exists && !reported && isOpen() && !isStatusList(response)) {
        response = addWithheld(batch, response);
        reported = true;
        earlier?.set?.(response);
      }
      return earlier?.get ? earlier.get() : response;
    },
  });
}
