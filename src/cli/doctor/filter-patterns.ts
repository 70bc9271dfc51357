import { isObject } from '../../base/json.js';
import { AWS_MARKERS } from '../../pointer/formats/aws.js';

/** A pattern's branches. Each is the conditions, by field, that a message must meet together. */
function branchesOf(pattern: unknown): [field: string, condition: unknown][][] {
  if (!isObject(pattern)) return [[]];
  const { $or, ...fields } = pattern;
  const branches = Array.isArray($or) ? $or.flatMap(branchesOf) : [[]];
  return branches.map((branch) => [...Object.entries(fields), ...branch]);
}

/** Whether a pattern for the body asks for something that a pointer does not have. */
export function needsPayload(bodyPattern: unknown, keepFields: readonly string[]): boolean {
  // A list matches the body as plain text.
  if (!isObject(bodyPattern)) return true;
  return branchesOf(bodyPattern).some((branch) => branch.some(([field]) => !keepFields.includes(field)));
}

/** Whether a mapping's filters drop a message that they would let through if it were small. */
export function discardsPointers(patterns: readonly unknown[], keepFields: readonly string[]): boolean {
  const branches = patterns.flatMap(branchesOf);
  const admitsAllPointers = branches.some((branch) =>
    branch.every(([field, condition]) => field === 'messageAttributes' && asksOnlyForMarker(condition)),
  );
  const readsPayload = branches
    .flat()
    .some(([field, condition]) => field === 'body' && needsPayload(condition, keepFields));
  return readsPayload && !admitsAllPointers;
}

function asksOnlyForMarker(attributes: unknown): boolean {
  const present = /^\{"(stringValue|dataType)":\[(\{"exists":true\}|"Number")\]\}$/;
  return (
    isObject(attributes) &&
    Object.entries(attributes).every(
      ([name, condition]) => AWS_MARKERS.includes(name) && present.test(JSON.stringify(condition)),
    )
  );
}
