/** Fields of a JSON object, each as the text that it was written in. */
export type FieldSources = Map<string, string>;

/**
 * The fields of a valid JSON object. Parsing and writing them again would round long numbers, so they are cut
 * out instead. As in JSON.parse, the last of two fields with one name counts.
 */
export function sourcesOfFields(json: string): FieldSources {
  const structure = /["{}[\],:]/g;
  const sources: FieldSources = new Map();
  let depth = 0;
  let name = '';
  let start = -1;
  for (let match = structure.exec(json); match; match = structure.exec(json)) {
    const { 0: token, index } = match;
    if (token === '"') {
      structure.lastIndex = endOfString(json, index);
      if (start < 0) name = json.slice(index, structure.lastIndex);
    } else if (depth === 1 && token === ':') {
      start = index + 1;
    } else if (depth === 1 && (token === ',' || token === '}') && start >= 0) {
      sources.set(JSON.parse(name), json.slice(start, index).trim());
      start = -1;
    }
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
  }
  return sources;
}

/** Fields as they stand between an object's braces. */
export function joinFields(fields: Iterable<readonly [name: string, source: string]>): string {
  return Array.from(fields, ([name, source]) => `${JSON.stringify(name)}:${source}`).join(',');
}

function endOfString(json: string, opening: number): number {
  let index = opening + 1;
  while (json[index] !== '"') index += json[index] === '\\' ? 2 : 1;
  return index + 1;
}
