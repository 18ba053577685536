using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using Microsoft.AspNetCore.DataProtection;

namespace H3.Fx;

/// <summary>
/// Turns a value into text that a client can carry but can neither read nor change, and back. ASP.NET Core Data
/// Protection encrypts and signs it.
/// </summary>
/// <param name="purpose">What the text is for. What was sealed for one purpose does not open for another.</param>
public sealed class Sealer<T>(string purpose) where T : notnull
{
    private readonly string _purpose = string.IsNullOrWhiteSpace(purpose)
        ? throw new ArgumentException("Name a purpose, such as \"confirm-email\".", nameof(purpose))
        : purpose;

    /// <summary>How long what is sealed from now on will open. The default, null, is for ever.</summary>
    public TimeSpan? Lifetime
    {
        get;
        init => field = value == Timeout.InfiniteTimeSpan ? null
            : value <= TimeSpan.Zero
                ? throw new ArgumentOutOfRangeException(nameof(Lifetime), "Expected a time above zero, or null.")
            : value;
    }

    /// <inheritdoc cref="SessionSettings.Keys"/>
    public IDataProtectionProvider? Keys { get; init; }

    private ExpiringProtector Protector => field ??= new(new TextProtector(Keys, "H3.Fx.Seal", _purpose));

    /// <summary>The value as text that is safe in a URL, a cookie or a form.</summary>
    /// <exception cref="JsonException">The value could not be read back, as when a required member is null.</exception>
    public string Seal(Event e, T value)
    {
        ArgumentNullException.ThrowIfNull(value);
        var contract = RequestJson.Contract<T>(e);
        var json = JsonSerializer.SerializeToUtf8Bytes(value, contract);

        // Better to fail now than to hand out a link that will never open.
        _ = JsonSerializer.Deserialize(json, contract);
        return Protector.Protect(e, json, Lifetime);
    }

    /// <summary>
    /// Gives false for text that is absent, changed, expired or for another purpose, or no longer fits the type.
    /// </summary>
    public bool TryUnseal(Event e, [NotNullWhen(true)] string? text, [MaybeNullWhen(false)] out T value)
    {
        value = default;
        try
        {
            return Protector.Unprotect(e, text) is { } json
                && (value = JsonSerializer.Deserialize(json, RequestJson.Contract<T>(e))) is not null;
        }
        catch (JsonException)
        {
            // The type has changed since this was sealed.
            return false;
        }
    }
}
