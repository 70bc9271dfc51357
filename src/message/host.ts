/** What delivers a message and ends it, and what it can do. One object for each invocation, consumer, plugin or ladder. */
export interface Host {
  /** As telemetry tells it. A `'caller'` gets the messages from a receive of its own, and deletes them itself. */
  name: 'lambda' | 'consumer' | 'caller';
  /** Whether a success is known to end the message, so that its payload may go. */
  acknowledges: boolean;
  /** Whether it has only one record of a batch that others may answer for. */
  hasOneRecord?: true;
  /** Whether a response can send some records back. Otherwise only a throw does, and sends all. */
  reportsRecords: boolean;
  /** Whether the handler may run without a record that is unreadable. */
  withholds: boolean;
  /** Whether the handler may be called once for each part of a batch that does not fit in memory. */
  runsParts: boolean;
  /** What a handler's result is: the host's response, a value for the code that called it, or data that goes on unread. */
  result: 'response' | 'value' | 'data';
  /** The result in place of a handler that has no record left. Absent: a report. */
  emptyResult?: readonly [] | null;
  /** The host that it turns out to be if the handler returns data. */
  ifData?: Host;
  /** Given once, if it keeps payloads that the user may expect to go. */
  warning?: string;
  /** Why an unreadable record fails the whole invocation, where that is a mistake in the set-up. */
  setUpError?: string;
  /** Set where the handler is run again from a checkpoint. It differs from run to run. */
  durableRun?: object;
}

const queue: Host = {
  name: 'lambda',
  acknowledges: true,
  reportsRecords: true,
  withholds: true,
  runsParts: true,
  result: 'response',
};
const queueWithoutReports: Host = { ...queue, reportsRecords: false, withholds: false };
const calledOnce: Host = { ...queueWithoutReports, runsParts: false };
// A pipe runs an enrichment again if its target fails, and would hand the target a report as data.
const enrichment: Host = { ...calledOnce, acknowledges: false, result: 'data', emptyResult: [] };
const presumedEnrichment: Host = {
  ...enrichment,
  warning:
    "Payloads were kept because the handler got a bare array and returned data, as a pipe's enrichment does. To have them deleted, pass the whole event or set pipe: 'target'. In an enrichment, set pipe: 'enrichment'.",
};

const recordMethod: Host = { ...calledOnce, hasOneRecord: true, result: 'value', emptyResult: null };

const NO_STREAM = 'Remove streamifyResponse from a handler of messages.';

const HOSTS = {
  queue,
  queueWithoutReports,
  enrichment,
  /** Its target or its enrichment, which look alike until the handler returns. */
  pipe: { ...queue, runsParts: false, ifData: presumedEnrichment },
  pipeWithoutReports: { ...calledOnce, emptyResult: [], ifData: presumedEnrichment },
  /** SNS and EventBridge. */
  subscription: { ...calledOnce, emptyResult: null },
  recordMethod,
  durableRecordMethod: {
    ...recordMethod,
    acknowledges: false,
    warning:
      'Payloads were kept because a durable function may call this record method again. Put the library around the whole handler too: withDurableExecution(withSqsLargeMessage(handler)).',
  },
  stream: {
    ...calledOnce,
    acknowledges: false,
    result: 'data',
    warning: `Payloads were kept because a response that is streamed cannot be read. ${NO_STREAM}`,
    setUpError: `A record is unreadable, and cannot be reported in a response that is streamed. ${NO_STREAM}`,
  },
  consumer: { ...queue, name: 'consumer' },
  /** The plugin, and a ladder's `receive`. */
  caller: { ...queue, name: 'caller', runsParts: false },
  /** `readPayload` and the command line, which only look. */
  reader: { ...calledOnce, acknowledges: false },
} satisfies Record<string, Host>;

export type HostKind = keyof typeof HOSTS;

const WITHOUT_REPORTS: Partial<Record<HostKind, HostKind>> = {
  queue: 'queueWithoutReports',
  pipe: 'pipeWithoutReports',
};

/** `mayReport` is the option `reportBatchItemFailures`. */
export function newHost(kind: HostKind, mayReport = true, differences?: Partial<Host>): Host {
  return { ...HOSTS[(mayReport ? undefined : WITHOUT_REPORTS[kind]) ?? kind], ...differences };
}
