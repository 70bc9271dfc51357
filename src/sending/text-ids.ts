/** `Id` is that of a batch's entry. */
const ID_FIELDS = ['MessageGroupId', 'MessageDeduplicationId', 'Id'];

/** AWS takes ids only as text, and the SDK would write a number as a JSON number. Any other value is left as it is. */
export function idAsText<Id>(id: Id): Id | string {
  return Number.isFinite(id) || typeof id === 'bigint' ? String(id) : id;
}

/** A message's fields with their ids as text. It is the same object if they already are. */
export function withTextIds<Given extends object>(fields: Given): Given {
  let result = fields;
  for (const name of ID_FIELDS) {
    const given = (fields as Record<string, unknown>)[name];
    const id = idAsText(given);
    if (!Object.is(id, given)) result = { ...result, [name]: id };
  }
  return result;
}
