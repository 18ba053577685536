using System.Collections;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace H3.Fx;

/// <summary>
/// A call's response headers: its own at first, and the real ones once it is being sent. Code keeps this object, as
/// the platform's cookies do, so it must stay the same.
/// </summary>
internal sealed class CallHeaders(Func<IHeaderDictionary> current) : IHeaderDictionary
{
    public long? ContentLength { get => current().ContentLength; set => current().ContentLength = value; }

    public ICollection<string> Keys => current().Keys;

    public ICollection<StringValues> Values => current().Values;

    public int Count => current().Count;

    public bool IsReadOnly => current().IsReadOnly;

    public StringValues this[string key] { get => current()[key]; set => current()[key] = value; }

    public void Add(string key, StringValues value) => Add(new(key, value));

    public void Add(KeyValuePair<string, StringValues> item) => current().Add(item);

    public bool Remove(string key) => current().Remove(key);

    public bool Remove(KeyValuePair<string, StringValues> item) => current().Remove(item);

    public void Clear() => current().Clear();

    public bool ContainsKey(string key) => current().ContainsKey(key);

    public bool Contains(KeyValuePair<string, StringValues> item) => current().Contains(item);

    public bool TryGetValue(string key, out StringValues value) => current().TryGetValue(key, out value);

    public void CopyTo(KeyValuePair<string, StringValues>[] array, int index) => current().CopyTo(array, index);

    public IEnumerator<KeyValuePair<string, StringValues>> GetEnumerator() => current().GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
}
