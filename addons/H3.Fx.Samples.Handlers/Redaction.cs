namespace H3.Fx.Samples.Handlers;

/// <summary>Middleware that changes a streamed body.</summary>
public static class Redaction
{
    /// <summary>
    /// Masks a secret in each item of a stream of strings: text, JSON Lines, a JSON array or events, a topic's too.
    /// </summary>
    public static Middleware Mask(string secret) => Middleware.MapResult(result =>
        result.MapItems<string?>(items => items.Select(item => item?.Replace(secret, "***"))));
}
