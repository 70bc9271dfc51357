import { text } from 'node:stream/consumers';
import { SqsRecordSchema } from '@aws-lambda-powertools/parser/schemas/sqs';
import { openPayload } from 'sqs-large-message';
import { failures } from '../../support/records.js';
import { ENTRY_POINTS, rejectedIds } from './entry-points.js';

/** A message says which one it is in an attribute, which every copy keeps. */
export const nameOf = (record) => record.messageAttributes.name.stringValue;

const idOf = ({ messageId }) => messageId;
const isFilteredOut = (record) => nameOf(record) === 'large-1';

const PASSING = {
  'as they are': (records) => records,
  spread: (records) => records.map((record) => ({ ...record })),
  cloned: (records) => structuredClone(records),
  'parsed by zod': (records) => records.map((record) => SqsRecordSchema.parse(record)),
  reordered: (records) => [...records].reverse(),
  filtered: (records) => records.filter((record) => !isFilteredOut(record)),
};

const unlessFailed = (answer) => (outcome) => {
  if (outcome.failedIds.length > 0) throw new Error('A record failed.');
  return answer(outcome);
};

/** How a handler ends, given the records that it had and the ids of those that failed. */
const ANSWERS = {
  nothing: unlessFailed(() => undefined),
  data: unlessFailed(({ records }) => ({ saved: records.length })),
  "its own list with status 'rejected'": unlessFailed(({ records }) =>
    records.map((record) => ({ status: 'rejected', orderId: nameOf(record) })),
  ),
  'a report': ({ failedIds }) => failures(...failedIds),
  'an allSettled list': ({ records, failedIds }) =>
    Promise.allSettled(
      records.map(async (record) => {
        if (failedIds.includes(idOf(record))) throw new Error('The record failed.');
      }),
    ),
  'an error'() {
    throw new Error('The handler failed after its work.');
  },
  'the inner result'(outcome) {
    const { inner, ownFailedIds } = outcome;
    if (ownFailedIds.length > 0 || inner?.threw) throw new Error('A record failed.');
    return inner?.result;
  },
};

/** Notes what a handler gets for a body. A lazy one that does not parse is meant to get the pointer. */
function noteBodies(records, { entry, lazy, role }, seen) {
  if (lazy && !entry.parses) return;
  for (const record of records) {
    const body = entry.parses ? JSON.stringify(record.body) : record.body;
    seen.bodies.push({ name: nameOf(record), body, where: `the ${role} handler got` });
  }
}

async function stream(record, where, seen) {
  const body = await text(await openPayload(record));
  seen.bodies.push({ name: nameOf(record), body, where: `openPayload in ${where} streamed` });
}

/** Does the work on each record, and gives the ids of those that failed. */
async function work(records, { entry, lazy, role, failing }, seen) {
  const failedIds = [];
  for (const record of records) {
    try {
      if (lazy && !entry.parses) await stream(record, `the ${role} handler`, seen);
      if (nameOf(record) === failing) throw new Error('The order was refused.');
      seen.worked.add(nameOf(record));
    } catch {
      failedIds.push(idOf(record));
    }
  }
  return failedIds;
}

/** Calls the inner entry point, and reads which records it says have failed. */
async function delegate(Records, context, { handler, answer }) {
  let result: unknown;
  try {
    result = await handler({ Records }, context);
  } catch {
    return { threw: true, failedIds: Records.map(idOf) };
  }
  if (answer === 'an allSettled list' && Array.isArray(result)) {
    return { result, failedIds: rejectedIds(result, Records) };
  }
  return { result, failedIds: result?.batchItemFailures?.map(({ itemIdentifier }) => itemIdentifier) ?? [] };
}

/** The user's function for one entry point. It works on what it does not pass on, and answers for everything. */
function handlerFor(level, seen) {
  const handle = async (records, context) => {
    noteBodies(records, level, seen);
    const passed = level.inner ? PASSING[level.passing](records) : [];
    const kept = records.filter((record) => !passed.map(idOf).includes(idOf(record)));
    const ownFailedIds = await work(kept, level, seen);
    const inner = passed.length > 0 ? await delegate(passed, context, level.inner) : undefined;
    const failedIds = [...ownFailedIds, ...(inner?.failedIds ?? [])];
    const fail = (list) => {
      for (const record of list) seen.failed.add(nameOf(record));
    };
    fail(records.filter((record) => failedIds.includes(idOf(record))));
    try {
      return await ANSWERS[level.answer]({ records, failedIds, ownFailedIds, inner });
    } catch (error) {
      fail(records);
      throw error;
    }
  };
  return level.entry.takes === 'batch' ? handle : (record, context) => handle([record], context);
}

/**
 * The user's program for a case: a Lambda `handler`, or else the `consumerOptions` that hold it.
 * `seen` fills as it runs, and is complete once `seen.pending` have ended.
 */
export function programFor(chosen, aws) {
  const seen = { bodies: [], worked: new Set(), failed: new Set(), pending: [] };
  const onError = (_, record) => {
    // It may refuse. It must not stream anything but the payload.
    seen.pending.push(stream(record, 'onError', seen).catch(() => {}));
    return seen.pending.at(-1);
  };
  const build = (role, inner) => {
    const { [role]: name, [`${role}Lazy`]: lazy, [`${role}Answer`]: answer, passing, failing } = chosen;
    const entry = ENTRY_POINTS[name];
    const handle = handlerFor({ role, entry, lazy, answer, inner, passing, failing }, seen);
    const options = { lazy, ...(chosen.onErrorReads && { onError }) };
    if (entry.option) return { consumerOptions: { ...options, ...entry.option(handle) } };
    const settings = {
      reading: aws.reading(options),
      processing: aws.processing(options),
      answer: answer === 'the inner result' ? inner.answer : answer,
    };
    return { handler: entry.make(handle, settings), answer };
  };
  return { ...build('outer', chosen.inner && build('inner')), seen };
}
