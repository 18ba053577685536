namespace H3.Fx.Client;

/// <summary>What a request asks for.</summary>
/// <param name="Types">The header's value, unless the caller gave one.</param>
/// <param name="IsVague">
/// Whether a GET asks for anything at all. H3.Fx takes one that names event streams for a promise to reconnect, and at
/// shutdown ends its body cleanly, which a reader that ends with the body would take for the whole stream.
/// </param>
internal sealed record AcceptHeader(string Types, bool IsVague = false)
{
    public const string EventStream = "text/event-stream";

    public static readonly AcceptHeader Lines = new("application/jsonl, application/x-ndjson, */*;q=0.1");

    public static AcceptHeader Events(FollowOptions options) => new(EventStream, options.MayEndWithBody);

    public void AddTo(HttpRequestMessage request)
    {
        var isVague = IsVague && request.Method == HttpMethod.Get;
        if (isVague || !request.Headers.NonValidated.Contains("Accept"))
        {
            request.Headers.Remove("Accept");
            request.Headers.TryAddWithoutValidation("Accept", isVague ? "*/*" : Types);
        }
    }
}
