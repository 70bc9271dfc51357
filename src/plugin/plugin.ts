import type {
  ChangeMessageVisibilityBatchCommandInput,
  ChangeMessageVisibilityBatchCommandOutput,
  ChangeMessageVisibilityCommandInput,
  DeleteMessageBatchCommandInput,
  DeleteMessageBatchCommandOutput,
  DeleteMessageCommandInput,
  Message,
  SendMessageBatchCommandInput,
  SendMessageCommandInput,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { BoundedMap } from '../base/bounded-map.js';
import { ConfigurationError } from '../base/errors.js';
import { aBoolean, aClient, checkOptions, type Rules } from '../base/options.js';
import { InFlight } from '../message/in-flight.js';
import { recognise } from '../pointer/recognise.js';
import { bypassesPlugin } from '../queue/plugin-bypass.js';
import { preloadInLambda } from '../reading/preload.js';
import { READ_RULES, type ReadOptions, readSettings } from '../reading/read-options.js';
import { abortSignalOf } from '../runtime/internals.js';
import { checkCombination, OFFLOAD_RULES, type OffloadOptions } from '../sending/send-options.js';
import { accessThrough } from '../store/s3-access.js';
import { withTimeLimit } from '../time/deadline.js';
import { warnIfMocked } from './mock-warning.js';
import { PluginReceiver } from './plugin-receiver.js';
import { PluginSender } from './plugin-sender.js';

/** Options of `largeMessagePlugin`. */
export interface LargeMessagePluginOptions extends OffloadOptions, ReadOptions<Message> {
  /** Asks queues for their visibility timeouts, and deletes dropped messages. `onMissingPayload: 'drop'` needs it. */
  sqsClient?: SQSClient;
  /** Load the S3 client during Lambda's init phase. `false` waits for the first large message. Default `true` inside Lambda. */
  preload?: boolean;
}

/** What `client.middlewareStack.use` takes. */
export interface LargeMessagePlugin {
  applyToStack(stack: SQSClient['middlewareStack']): void;
}

/** Handles one kind of command. `send` runs the rest of the SDK's stack, and may be called again. */
type Interceptor = (
  input: never,
  send: <Output>(input: object) => Promise<Output>,
  signal: AbortSignal | undefined,
) => Promise<unknown>;

interface BatchEntry {
  Id: string | undefined;
}

const OWNER = 'largeMessagePlugin';
const RULES: Rules<LargeMessagePluginOptions> = {
  ...OFFLOAD_RULES,
  ...READ_RULES,
  sqsClient: aClient,
  preload: aBoolean,
};
/** Beyond this many queues, the limit learnt for the oldest is forgotten. */
const MAX_QUEUES = 1000;

/**
 * Makes an `SQSClient` offload on send, resolve pointers on receive, and delete payloads on delete.
 *
 * A batch entry that cannot be prepared is listed in `Failed`. A call's `abortSignal` also ends its uploads and
 * downloads, except with older releases of the SDK. A message that cannot be offloaded, and that SQS may still take,
 * is sent unchanged.
 */
export function largeMessagePlugin(options: LargeMessagePluginOptions = {}): LargeMessagePlugin {
  checkOptions(OWNER, options, RULES);
  checkCombination(OWNER, options);
  if (options.onMissingPayload === 'drop' && !options.sqsClient) {
    throw new ConfigurationError(
      `${OWNER}: onMissingPayload: 'drop' needs option "sqsClient" to delete with.`,
    );
  }
  const interceptors = interceptorsFor({ ...options });
  return {
    applyToStack(stack) {
      stack.add(
        (next, context) => async (args) => {
          const intercept = interceptors[context.commandName ?? ''];
          if (!intercept || bypassesPlugin(args.input)) return next(args);
          let response: unknown;
          const output = await intercept(
            withoutEmptyEntries(args.input) as never,
            async <Output>(input: object) => {
              const result = await next({ ...args, input });
              response = result.response;
              return result.output as Output;
            },
            abortSignalOf(context),
          );
          return { response, output: output as never };
        },
        // Outside the SDK's MD5 check, which so compares what was really on the wire.
        { name: OWNER, step: 'initialize', priority: 'high', override: true },
      );
    },
  };
}

function interceptorsFor(options: LargeMessagePluginOptions): Record<string, Interceptor> {
  const reading = readSettings(options, accessThrough(options.s3Client));
  preloadInLambda(reading, options.preload);
  void warnIfMocked(reading.log);
  const receiver = new PluginReceiver(reading, options.sqsClient);
  const senders = new BoundedMap<string, PluginSender>(MAX_QUEUES);
  const senderTo = (queueUrl = ''): PluginSender => {
    const sender = senders.get(queueUrl) ?? new PluginSender(queueUrl, options);
    senders.set(queueUrl, sender);
    return sender;
  };
  return {
    SendMessageCommand(input: SendMessageCommandInput, send, signal) {
      keepIfPointer(input);
      return senderTo(input.QueueUrl).send(input, send, signal);
    },
    SendMessageBatchCommand(input: SendMessageBatchCommandInput, send, signal) {
      input.Entries?.forEach(keepIfPointer);
      return senderTo(input.QueueUrl).sendBatch(input, send, signal);
    },
    ReceiveMessageCommand: (input, send, signal) => receiver.receive(input, send, signal),
    async DeleteMessageCommand(input: DeleteMessageCommandInput, send, signal) {
      const output = await send(input);
      await untilAborted(receiver.onDeleted([input.ReceiptHandle]), signal);
      return output;
    },
    async DeleteMessageBatchCommand(input: DeleteMessageBatchCommandInput, send, signal) {
      const output = await send<DeleteMessageBatchCommandOutput>(input);
      const handles = successful(input.Entries, output).map(({ ReceiptHandle }) => ReceiptHandle);
      await untilAborted(receiver.onDeleted(handles), signal);
      return output;
    },
    async ChangeMessageVisibilityCommand(input: ChangeMessageVisibilityCommandInput, send) {
      const confirm = receiver.changing([input]);
      const output = await send(input);
      confirm([input]);
      return output;
    },
    async ChangeMessageVisibilityBatchCommand(input: ChangeMessageVisibilityBatchCommandInput, send) {
      const confirm = receiver.changing(input.Entries ?? []);
      const output = await send<ChangeMessageVisibilityBatchCommandOutput>(input);
      confirm(successful(input.Entries, output));
      return output;
    },
  };
}

/** The SDK leaves `undefined` and `null` out of a list. */
function withoutEmptyEntries(input: object): object {
  const { Entries } = input as { Entries?: unknown };
  if (!Array.isArray(Entries) || !(Entries.includes(undefined) || Entries.includes(null))) return input;
  return { ...input, Entries: Entries.filter((entry) => entry != null) };
}

/** SQS has deleted the message, so an abort ends only the wait for its payload's deletion, and fails nothing. */
function untilAborted(deletion: Promise<void>, signal: AbortSignal | undefined): Promise<void> {
  return withTimeLimit(Number.POSITIVE_INFINITY, () => deletion, { signal }).catch(() => {});
}

/** A pointer that is sent on needs its payload after the message that brought it is deleted. */
function keepIfPointer({ MessageBody, MessageAttributes }: Omit<SendMessageCommandInput, 'QueueUrl'>): void {
  const location = recognise(MessageBody, (name) => MessageAttributes?.[name]?.StringValue)?.pointer
    ?.location;
  if (location) InFlight.claims().forward(location);
}

function successful<Entry extends BatchEntry>(
  entries: readonly Entry[] | undefined,
  { Successful }: { Successful: BatchEntry[] | undefined },
): Entry[] {
  return entries?.filter(({ Id }) => Successful?.some((result) => result.Id === Id)) ?? [];
}
