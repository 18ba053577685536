namespace H3.Fx;

internal static class MediaTypes
{
    public const string Bytes = "application/octet-stream";
    public const string EventStream = "text/event-stream";
    public const string Html = "text/html; charset=utf-8";
    public const string Json = "application/json; charset=utf-8";
    public const string JsonLines = "application/jsonl; charset=utf-8";
    public const string Problem = "application/problem+json";
    public const string Text = "text/plain; charset=utf-8";

    /// <summary>A media type in lower case, with no parameters.</summary>
    public static string? Essence(string? type) => type?.Split(';')[0].Trim().ToLowerInvariant();
}
