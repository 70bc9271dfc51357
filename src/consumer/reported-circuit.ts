import { messageOf } from '../message/in-flight.js';
import { logFieldsOf } from '../message/log-fields.js';
import { elideBodiesOf } from '../telemetry/elide-bodies.js';
import { errorFields } from '../telemetry/error-fields.js';
import { CircuitBreaker } from './circuit-breaker.js';
import type { ConsumerSettings } from './consumer-options.js';
import { type Emitter, errorEventFor } from './events.js';
import type { Circuit } from './worker.js';

const OPENED = 'The circuit is open, as messages keep failing. One is tried at a time until it succeeds.';
const CLOSED = 'The circuit is closed. The consumer receives at full speed again.';
const KEPT =
  'A record failed, perhaps because of an outage. It is kept for another attempt, which costs it no receive.';

/** A consumer's circuit breaker, with its logs and events, and its side for the worker. None without the option. */
export function reportedCircuit(
  settings: ConsumerSettings,
  events: Emitter,
  onRoom: () => void,
): { breaker?: CircuitBreaker; circuit?: Circuit } {
  const { circuitBreaker, log, logErrorMessages, queueUrl } = settings;
  if (!circuitBreaker) return {};
  const breaker = new CircuitBreaker(circuitBreaker, {
    onRoom,
    onOpened(cause, error) {
      void log('error', OPENED, { queueUrl, cause });
      events.emit('circuitOpened', { cause, error });
    },
    onClosed() {
      void log('warn', CLOSED, { queueUrl });
      events.emit('circuitClosed', {});
    },
  });
  const circuit: Circuit = {
    admit: (record) => breaker.admit(messageOf(record)),
    note: (attempts) => breaker.note(attempts),
    beforeNextAttempt: (kept) => breaker.beforeNextAttempt(kept),
    keeps(record, attempt, elide = elideBodiesOf([record])) {
      const { error, message } = attempt;
      if (!error || !breaker.keeps(attempt)) return false;
      const fields = errorFields(error, logErrorMessages, elide);
      void log('warn', KEPT, { ...logFieldsOf(message), queueUrl, ...fields });
      events.emit(errorEventFor(error) ?? 'handlerError', { record, error });
      return true;
    },
  };
  return { breaker, circuit };
}
