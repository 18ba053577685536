using System.Globalization;
using System.Security.Claims;

namespace H3.Fx;

/// <summary>What guards ask of a user.</summary>
internal static class Users
{
    public static bool IsSignedIn(ClaimsPrincipal user) => user.Identities.Any(identity => identity.IsAuthenticated);

    /// <summary>What a user's <c>exp</c> claim says, as that of a JWT does.</summary>
    public static DateTimeOffset? ExpiryOf(ClaimsPrincipal user) =>
        double.TryParse(user.FindFirstValue("exp"), NumberStyles.Float, CultureInfo.InvariantCulture, out var seconds)
        && seconds is >= 0 and < 1e11
            ? DateTimeOffset.UnixEpoch.AddSeconds(seconds)
            : null;
}
