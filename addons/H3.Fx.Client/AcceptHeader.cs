namespace H3.Fx.Client;

/// <summary>The Accept header to send.</summary>
/// <param name="Types">The header's value, unless the caller gave one.</param>
/// <param name="UsesWildcard">
/// Whether a GET sends <c>*/*</c>. H3.Fx assumes that a client which accepts event streams will reconnect, and ends its
/// body cleanly at shutdown. A reader that stops at the end of the body would take that for the whole stream.
/// </param>
internal sealed record AcceptHeader(string Types, bool UsesWildcard = false)
{
    public const string EventStream = "text/event-stream";

    public static readonly AcceptHeader Lines = new("application/jsonl, application/x-ndjson, */*;q=0.1");

    public static AcceptHeader Events(FollowOptions options) => new(EventStream, options.MayEndWithBody);

    public void AddTo(HttpRequestMessage request)
    {
        var usesWildcard = UsesWildcard && request.Method == HttpMethod.Get;
        if (usesWildcard || !request.Headers.NonValidated.Contains("Accept"))
        {
            request.Headers.Remove("Accept");
            request.Headers.TryAddWithoutValidation("Accept", usesWildcard ? "*/*" : Types);
        }
    }
}
