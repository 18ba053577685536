using System.Net.ServerSentEvents;
using System.Text;
using System.Text.Json;

namespace H3.Fx.Benchmarks;

/// <summary>
/// What a client would take from a body. Servers may differ in comments, event ids and the spelling of JSON.
/// </summary>
internal sealed class ResponseContent(bool isJson, params byte[][] items)
{
    public bool IsEmpty => items.All(item => item is []);

    private byte[][] Items => items;

    public static ResponseContent OfEvents(byte[] body) => new(
        isJson: true,
        [
            .. SseParser.Create(new MemoryStream(body), (_, data) => data.ToArray()).Enumerate()
                .Select(item => item.Data).Where(data => data is not []),
        ]);

    public bool Matches(ResponseContent other) =>
        items.Length == other.Items.Length && items.Zip(other.Items).All(pair =>
            pair.First.AsSpan().SequenceEqual(pair.Second)
            || (isJson && JsonElement.DeepEquals(JsonElement.Parse(pair.First), JsonElement.Parse(pair.Second))));

    public override string ToString() =>
        $"{items.Length} items that begin '{Encoding.UTF8.GetString([.. items.SelectMany(item => item).Take(200)])}'";
}
