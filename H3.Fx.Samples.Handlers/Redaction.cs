namespace H3.Fx.Samples.Handlers;

/// <summary>Middleware that changes a streamed body.</summary>
public static class Redaction
{
    /// <summary>Masks a secret in each item of a streamed text.</summary>
    public static Middleware Mask(string secret) => Middleware.MapResult(result =>
        result is Result.Iterable { Source: IAsyncEnumerable<string> items } text
            ? result.WithBody(Result.Iterable(items.Select(item => item.Replace(secret, "***")), text.ContentType))
            : result);
}
