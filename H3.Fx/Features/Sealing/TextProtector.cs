using System.Buffers.Text;
using System.Collections.Concurrent;
using System.Security.Cryptography;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.DataProtection.KeyManagement;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>Encrypts and signs bytes as Base64url text with Data Protection, for sessions and sealed values.</summary>
/// <param name="own">The keys that the app has given, if any.</param>
/// <param name="purposes">The chain of purposes. Text in users' hands depends on it.</param>
internal sealed class TextProtector(IDataProtectionProvider? own, params string[] purposes)
{
    private static readonly ConcurrentDictionary<string, IDataProtectionProvider> Profile = new();

    public string Protect(Event e, byte[] bytes) =>
        Base64Url.EncodeToString(Providers(e).First().CreateProtector(purposes).Protect(bytes));

    /// <summary>The bytes inside a text, or null if it is not whole and genuine.</summary>
    public byte[]? Unprotect(Event e, string text)
    {
        foreach (var protector in Providers(e).Select(provider => provider.CreateProtector(purposes)))
        {
            try
            {
                return protector.Unprotect(Base64Url.DecodeFromChars(text));
            }
            catch (Exception exception) when (exception is CryptographicException or FormatException)
            {
                // Perhaps the next keys have sealed it.
            }
        }

        return null;
    }

    /// <summary>
    /// The keys to seal with, and then any others that may open. AddAuthentication and its like register Data
    /// Protection under another application name, which must not sign out those whom the default keys sealed.
    /// </summary>
    private IEnumerable<IDataProtectionProvider> Providers(Event e)
    {
        var registered = own ?? e.Services.GetService<IDataProtectionProvider>();
        yield return registered ?? Default(e);

        // An app that has chosen a place for its keys has left the user's profile on purpose.
        var isInProfile = own is null && registered is not (null or EphemeralDataProtectionProvider)
            && e.Services.GetService<IOptions<KeyManagementOptions>>()?.Value.XmlRepository is null;
        if (isInProfile)
        {
            yield return Default(e);
        }
    }

    // Not registered for every app, because that would create a key ring at the start of apps with no sessions.
    private static IDataProtectionProvider Default(Event e) => Profile.GetOrAdd(
        e.Services.GetService<IHostEnvironment>()?.ApplicationName ?? "H3.Fx",
        static name => new ServiceCollection().AddDataProtection().SetApplicationName(name).Services
            .BuildServiceProvider().GetRequiredService<IDataProtectionProvider>());
}
