using System.Buffers.Binary;
using System.Buffers.Text;
using System.Collections.Concurrent;
using System.Security.Cryptography;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace H3.Fx;

/// <summary>
/// A session as it is sealed. Format 1 is the byte 1, its start and its last use as big-endian 64-bit Unix
/// milliseconds, and then the value as JSON. Cookies in users' browsers depend on this and on the purposes below.
/// </summary>
internal sealed record SessionSeal(DateTimeOffset Started, DateTimeOffset Used, byte[] Json)
{
    private const byte Version = 1;
    private const int HeaderLength = 17;

    private static readonly ConcurrentDictionary<string, IDataProtectionProvider> ProfileKeys = new();

    public static IDataProtector Protector(Event e, string cookieName, IDataProtectionProvider? keys) =>
        (keys ?? e.Services.GetService<IDataProtectionProvider>() ?? DefaultKeys(e))
            .CreateProtector("H3.Fx.Session", cookieName);

    /// <summary>Gives null for anything but a whole, genuine seal of a known format.</summary>
    public static SessionSeal? Open(string text, IDataProtector protector)
    {
        try
        {
            var bytes = protector.Unprotect(Base64Url.DecodeFromChars(text));
            return bytes is [Version, ..] and { Length: > HeaderLength }
                ? new(Time(bytes, 1), Time(bytes, 9), bytes[HeaderLength..])
                : null;
        }
        catch (Exception exception) when (exception is CryptographicException or FormatException)
        {
            return null;
        }
    }

    public string Close(IDataProtector protector)
    {
        byte[] bytes = [Version, .. new byte[HeaderLength - 1], .. Json];
        BinaryPrimitives.WriteInt64BigEndian(bytes.AsSpan(1), Started.ToUnixTimeMilliseconds());
        BinaryPrimitives.WriteInt64BigEndian(bytes.AsSpan(9), Used.ToUnixTimeMilliseconds());
        return Base64Url.EncodeToString(protector.Protect(bytes));
    }

    private static DateTimeOffset Time(byte[] bytes, int offset) =>
        DateTimeOffset.FromUnixTimeMilliseconds(BinaryPrimitives.ReadInt64BigEndian(bytes.AsSpan(offset)));

    // Not registered for every app, because that would create a key ring at the start of apps with no sessions.
    private static IDataProtectionProvider DefaultKeys(Event e) => ProfileKeys.GetOrAdd(
        e.Services.GetService<IHostEnvironment>()?.ApplicationName ?? "H3.Fx",
        static name => new ServiceCollection().AddDataProtection().SetApplicationName(name).Services
            .BuildServiceProvider().GetRequiredService<IDataProtectionProvider>());
}
