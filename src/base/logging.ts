import { type Rule, withMethods } from './options.js';

/** The part of Powertools Logger that this library calls. */
export interface LargeMessageLogger {
  warn(message: string, fields: Record<string, unknown>): void;
  error(message: string, fields: Record<string, unknown>): void;
}

export const aLogger: Rule = withMethods('a logger with warn and error methods', 'warn', 'error');

/** Writes one line. It never rejects. Await it, or Lambda may freeze before the default logger has loaded. */
export type Log = (
  level: 'warn' | 'error',
  message: string,
  fields?: Record<string, unknown>,
) => Promise<void>;

let defaultLogger: Promise<LargeMessageLogger> | undefined;

function loadDefaultLogger(): Promise<LargeMessageLogger> {
  defaultLogger ??= import('@aws-lambda-powertools/logger').then(
    ({ Logger }) => new Logger({ serviceName: process.env.POWERTOOLS_SERVICE_NAME || 'sqs-large-message' }),
  );
  return defaultLogger;
}

export function createLog(logger: LargeMessageLogger | undefined): Log {
  return async (level, message, fields = {}) => {
    try {
      (logger ?? (await loadDefaultLogger()))[level](message, fields);
    } catch {
      // A broken logger must neither change a record's fate nor hide it.
      console[level](message, fields);
    }
  };
}

/**
 * Log fields for an error from the user's code: its name and where it was thrown. Its message is left out
 * because it can quote the payload, as those of `JSON.parse` do.
 */
export function originOf(error: Error): Record<string, unknown> {
  const stack = String(error.stack);
  const frames = stack.slice(stack.indexOf(error.message) + error.message.length).match(/(?<=^ {4})at .*/gm);
  return { errorName: error.name, errorStack: frames ?? [] };
}
