using System.Buffers.Text;

namespace H3.Fx;

/// <summary>
/// Writes a double that has few decimals, as prices and readings do, without the general search for its shortest form.
/// A decimal of up to 15 digits that gives the double back is that form already, so the text is the same.
/// </summary>
internal static class ShortDecimal
{
    private const int Scale = 1_000_000;

    public static bool TryFormat(double value, Span<byte> text, out int length)
    {
        length = 0;
        var size = Math.Abs(value);
        var scaled = Math.Round(size * Scale);
        if (size is not (>= 1e-4 and < 1e9) || scaled / Scale != size)
        {
            return false;
        }

        if (value < 0)
        {
            text[length++] = (byte)'-';
        }

        var whole = (uint)double.ConvertToIntegerNative<int>(size);
        var fraction = (uint)(double.ConvertToIntegerNative<long>(scaled) - (whole * (long)Scale));
        Utf8Formatter.TryFormat(whole, text[length..], out var digits);
        length += digits;
        if (fraction > 0)
        {
            text[length++] = (byte)'.';
        }

        for (; fraction > 0; fraction = fraction * 10 % Scale)
        {
            text[length++] = (byte)('0' + (fraction / (Scale / 10)));
        }

        return true;
    }

    /// <summary>A decimal whose digits fit 64 bits is those digits, with the point where its scale says.</summary>
    public static bool TryFormat(decimal value, Span<byte> text, out int length)
    {
        Span<int> bits = [0, 0, 0, 0];
        decimal.GetBits(value, bits);
        var (digits, scale, sign) = (((ulong)(uint)bits[1] << 32) | (uint)bits[0], value.Scale, bits[3] < 0 ? 1 : 0);
        text[0] = (byte)'-';
        Utf8Formatter.TryFormat(digits, text[sign..], out length);
        if (bits[2] != 0 || digits == 0 || length <= scale)
        {
            return false;
        }

        length += sign;
        if (scale > 0)
        {
            for (var at = length; at > length - scale; at--)
            {
                text[at] = text[at - 1];
            }

            text[length++ - scale] = (byte)'.';
        }

        return true;
    }
}
