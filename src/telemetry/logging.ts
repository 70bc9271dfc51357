import { type Rule, withMethods } from '../base/options.js';
import { runtimeRequestId } from '../runtime/internals.js';
import { loadPackage } from '../runtime/loading.js';

/** The part of Powertools Logger that this library calls. */
export interface LargeMessageLogger {
  warn(message: string, fields: Record<string, unknown>): void;
  error(message: string, fields: Record<string, unknown>): void;
}

export const aLogger: Rule = withMethods('a logger with warn and error methods', 'warn', 'error');

/** Writes one line. It never rejects. Await it, or Lambda may freeze before the default logger has loaded. */
export interface Log {
  (level: 'warn' | 'error', message: string, fields?: Record<string, unknown>): Promise<void>;
  /** It writes to the default logger, and not to the user's. */
  isDefault?: boolean;
}

let defaultLogger: Promise<LargeMessageLogger> | undefined;

function loadDefaultLogger(): Promise<LargeMessageLogger> {
  defaultLogger ??= loadPackage(
    '@aws-lambda-powertools/logger',
    () => import(/* webpackMode: "eager" */ '@aws-lambda-powertools/logger'),
  ).then(
    ({ Logger }) => new Logger({ serviceName: process.env.POWERTOOLS_SERVICE_NAME || 'sqs-large-message' }),
  );
  return defaultLogger;
}

/** Starts loading the default logger, unless this log writes to the user's. If that fails, lines go to the console. */
export function preloadDefaultLogger(log?: Log): void {
  if (!log || log.isDefault) loadDefaultLogger().catch(() => {});
}

export function createLog(logger: LargeMessageLogger | undefined): Log {
  const log: Log = async (level, message, given = {}) => {
    const fields = logger ? given : { ...requestIdField(runtimeRequestId()), ...given };
    // A broken logger must neither change a record's fate nor hide it.
    const toConsole = (): void => console[level](message, fields);
    try {
      // An async logger is not awaited, as it may never answer.
      Promise.resolve((logger ?? (await loadDefaultLogger()))[level](message, fields)).catch(toConsole);
    } catch {
      toConsole();
    }
  };
  return Object.assign(log, { isDefault: !logger });
}

/** Logs a warning, unless it has been given before. */
export type WarnOnce = (message: string, fields?: Record<string, unknown>) => Promise<void>;

const warningsGiven = new WeakMap<object, Set<string>>();

/** Gives each warning once for as long as `owner` lives. */
export function warnOnceFor(owner: object, log: Log): WarnOnce {
  return async (message, fields) => {
    const given = warningsGiven.get(owner) ?? new Set<string>();
    if (given.has(message)) return;
    warningsGiven.set(owner, given.add(message));
    await log('warn', message, fields);
  };
}

/** The settings for one invocation, whose request id the default logger adds. A user's logger has its own way to. */
export function forInvocation<Settings extends { log: Log }>(settings: Settings, context: unknown): Settings {
  const { log } = settings;
  const id = (context as { awsRequestId?: string } | undefined)?.awsRequestId;
  if (!id || !log.isDefault) return settings;
  return {
    ...settings,
    log: (level, message, fields) => log(level, message, { ...requestIdField(id), ...fields }),
  };
}

/** Under the name that Powertools Logger gives it. */
function requestIdField(id: string | undefined): Record<string, unknown> {
  return id ? { function_request_id: id } : {};
}
