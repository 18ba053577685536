using System.Buffers.Text;
using System.Security.Claims;
using System.Security.Cryptography;
using System.Text;
using System.Text.Unicode;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>HTTP Basic authentication (RFC 7617). The user's name is then <c>e.User.Identity.Name</c>.</summary>
public static class BasicAuthFeature
{
    extension(Middleware)
    {
        /// <summary>Lets one user in. The comparison takes the same time however much of a guess is right.</summary>
        public static Middleware BasicAuth(string user, string password, string realm = "Restricted")
        {
            ArgumentException.ThrowIfNullOrEmpty(password);
            var (userHash, passwordHash) = (Hash(user), Hash(password));
            return Middleware.BasicAuth(
                (_, name, secret) => new(
                    CryptographicOperations.FixedTimeEquals(Hash(name), userHash)
                    & CryptographicOperations.FixedTimeEquals(Hash(secret), passwordHash)),
                realm);
        }

        /// <summary>Lets in those whose name and password a function accepts.</summary>
        public static Middleware BasicAuth(
            Func<Event, string, string, ValueTask<bool>> verify, string realm = "Restricted")
        {
            var challenge = Result.Error(401, "A user name and password are required.").WithHeader(
                HeaderNames.WWWAuthenticate,
                $"Basic realm={HeaderText.Quoted(realm)}, charset=\"UTF-8\"");
            return Middleware.From(async (e, next) =>
            {
                e.KeepPrivate();
                return Credentials(e) is [var name, var password] && await verify(e, name, password)
                    ? await next(e.WithUser(new(new ClaimsIdentity([new(ClaimTypes.Name, name)], "Basic"))))
                    : challenge;
            }).Describe(new GuardDescription { Scheme = "Basic" });
        }
    }

    // Hashing first makes the lengths equal, so that they do not show in the time either.
    private static byte[] Hash(string text) => SHA256.HashData(Encoding.UTF8.GetBytes(text));

    private static string[] Credentials(Event e)
    {
        if (e.Headers[HeaderNames.Authorization]?.Split(' ', 2, StringSplitOptions.TrimEntries)
            is not [var scheme, var token]
            || !scheme.Equals("Basic", StringComparison.OrdinalIgnoreCase) || !Base64.IsValid(token))
        {
            return [];
        }

        // Older clients send Latin-1 whatever the challenge says.
        var bytes = Convert.FromBase64String(token);
        return (Utf8.IsValid(bytes) ? Encoding.UTF8 : Encoding.Latin1).GetString(bytes).Split(':', 2);
    }
}
