namespace H3.Fx;

/// <summary>Names a typed value that an <see cref="Event"/> carries inward. Each key is distinct.</summary>
/// <param name="name">What error messages call the value.</param>
public sealed class EventKey<T>(string? name = null)
{
    /// <summary>The key's name.</summary>
    public override string ToString() => name ?? typeof(T).Name;
}
