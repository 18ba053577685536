namespace H3.Fx.Client;

/// <summary>Where one request goes.</summary>
/// <param name="Url">Its absolute URL.</param>
/// <param name="IsOriginal">Whether it has the caller's method and content. Otherwise it is a GET.</param>
internal sealed record Hop(Uri Url, bool IsOriginal);
